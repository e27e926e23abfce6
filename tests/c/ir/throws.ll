; ModuleID = 'throws.cpp'
source_filename = "throws.cpp"
target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128"
target triple = "x86_64-unknown-linux-gnu"

@stage = dso_local global i32 0, align 4, !dbg !0
@_ZTIi = external constant ptr

; Function Attrs: mustprogress noinline norecurse optnone uwtable
define dso_local noundef i32 @main(i32 noundef %0, ptr noundef %1) #0 personality ptr @__gxx_personality_v0 !dbg !14 {
  %3 = alloca i32, align 4
  %4 = alloca i32, align 4
  %5 = alloca ptr, align 8
  %6 = alloca ptr, align 8
  %7 = alloca i32, align 4
  %8 = alloca i32, align 4
  store i32 0, ptr %3, align 4
  store i32 %0, ptr %4, align 4
    #dbg_declare(ptr %4, !21, !DIExpression(), !22)
  store ptr %1, ptr %5, align 8
    #dbg_declare(ptr %5, !23, !DIExpression(), !24)
  store i32 1, ptr @stage, align 4, !dbg !25
  %9 = load i32, ptr %4, align 4, !dbg !26
  invoke void @_ZL5riskyi(i32 noundef %9)
          to label %10 unwind label %11, !dbg !28

10:                                               ; preds = %2
  br label %24, !dbg !29

11:                                               ; preds = %2
  %12 = landingpad { ptr, i32 }
          catch ptr @_ZTIi, !dbg !30
  %13 = extractvalue { ptr, i32 } %12, 0, !dbg !30
  store ptr %13, ptr %6, align 8, !dbg !30
  %14 = extractvalue { ptr, i32 } %12, 1, !dbg !30
  store i32 %14, ptr %7, align 4, !dbg !30
  br label %15, !dbg !30

15:                                               ; preds = %11
  %16 = load i32, ptr %7, align 4, !dbg !29
  %17 = call i32 @llvm.eh.typeid.for.p0(ptr @_ZTIi) #3, !dbg !29
  %18 = icmp eq i32 %16, %17, !dbg !29
  br i1 %18, label %19, label %27, !dbg !29

19:                                               ; preds = %15
    #dbg_declare(ptr %8, !31, !DIExpression(), !32)
  %20 = load ptr, ptr %6, align 8, !dbg !29
  %21 = call ptr @__cxa_begin_catch(ptr %20) #3, !dbg !29
  %22 = load i32, ptr %21, align 4, !dbg !29
  store i32 %22, ptr %8, align 4, !dbg !29
  %23 = load i32, ptr @stage, align 4, !dbg !33
  store i32 %23, ptr %3, align 4, !dbg !35
  call void @__cxa_end_catch() #3, !dbg !36
  br label %25

24:                                               ; preds = %10
  store i32 0, ptr %3, align 4, !dbg !37
  br label %25, !dbg !37

25:                                               ; preds = %24, %19
  %26 = load i32, ptr %3, align 4, !dbg !38
  ret i32 %26, !dbg !38

27:                                               ; preds = %15
  %28 = load ptr, ptr %6, align 8, !dbg !29
  %29 = load i32, ptr %7, align 4, !dbg !29
  %30 = insertvalue { ptr, i32 } poison, ptr %28, 0, !dbg !29
  %31 = insertvalue { ptr, i32 } %30, i32 %29, 1, !dbg !29
  resume { ptr, i32 } %31, !dbg !29
}

; Function Attrs: mustprogress noinline optnone uwtable
define internal void @_ZL5riskyi(i32 noundef %0) #1 !dbg !39 {
  %2 = alloca i32, align 4
  store i32 %0, ptr %2, align 4
    #dbg_declare(ptr %2, !42, !DIExpression(), !43)
  store i32 2, ptr @stage, align 4, !dbg !44
  %3 = load i32, ptr %2, align 4, !dbg !45
  %4 = icmp ne i32 %3, 0, !dbg !45
  br i1 %4, label %5, label %8, !dbg !47

5:                                                ; preds = %1
  %6 = call ptr @__cxa_allocate_exception(i64 4) #3, !dbg !48
  %7 = load i32, ptr %2, align 4, !dbg !49
  store i32 %7, ptr %6, align 16, !dbg !48
  call void @__cxa_throw(ptr %6, ptr @_ZTIi, ptr null) #4, !dbg !48
  unreachable, !dbg !48

8:                                                ; preds = %1
  store i32 3, ptr @stage, align 4, !dbg !50
  ret void, !dbg !51
}

declare i32 @__gxx_personality_v0(...)

; Function Attrs: nounwind memory(none)
declare i32 @llvm.eh.typeid.for.p0(ptr) #2

declare ptr @__cxa_begin_catch(ptr)

declare void @__cxa_end_catch()

declare ptr @__cxa_allocate_exception(i64)

declare void @__cxa_throw(ptr, ptr, ptr)

attributes #0 = { mustprogress noinline norecurse optnone uwtable "frame-pointer"="all" "min-legal-vector-width"="0" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #1 = { mustprogress noinline optnone uwtable "frame-pointer"="all" "min-legal-vector-width"="0" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #2 = { nounwind memory(none) }
attributes #3 = { nounwind }
attributes #4 = { noreturn }

!llvm.dbg.cu = !{!2}
!llvm.module.flags = !{!6, !7, !8, !9, !10, !11, !12}
!llvm.ident = !{!13}

!0 = !DIGlobalVariableExpression(var: !1, expr: !DIExpression())
!1 = distinct !DIGlobalVariable(name: "stage", scope: !2, file: !3, line: 1, type: !5, isLocal: false, isDefinition: true)
!2 = distinct !DICompileUnit(language: DW_LANG_C_plus_plus_14, file: !3, producer: "Debian clang version 19.1.7 (3~deb12u1)", isOptimized: false, runtimeVersion: 0, emissionKind: FullDebug, globals: !4, splitDebugInlining: false, nameTableKind: None)
!3 = !DIFile(filename: "throws.cpp", directory: ".", checksumkind: CSK_MD5, checksum: "1a93c37f6e1456295e3cd48f8edf98ab")
!4 = !{!0}
!5 = !DIBasicType(name: "int", size: 32, encoding: DW_ATE_signed)
!6 = !{i32 7, !"Dwarf Version", i32 5}
!7 = !{i32 2, !"Debug Info Version", i32 3}
!8 = !{i32 1, !"wchar_size", i32 4}
!9 = !{i32 8, !"PIC Level", i32 2}
!10 = !{i32 7, !"PIE Level", i32 2}
!11 = !{i32 7, !"uwtable", i32 2}
!12 = !{i32 7, !"frame-pointer", i32 2}
!13 = !{!"Debian clang version 19.1.7 (3~deb12u1)"}
!14 = distinct !DISubprogram(name: "main", scope: !3, file: !3, line: 3, type: !15, scopeLine: 3, flags: DIFlagPrototyped, spFlags: DISPFlagDefinition, unit: !2, retainedNodes: !20)
!15 = !DISubroutineType(types: !16)
!16 = !{!5, !5, !17}
!17 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !18, size: 64)
!18 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !19, size: 64)
!19 = !DIBasicType(name: "char", size: 8, encoding: DW_ATE_signed_char)
!20 = !{}
!21 = !DILocalVariable(name: "argc", arg: 1, scope: !14, file: !3, line: 3, type: !5)
!22 = !DILocation(line: 3, column: 14, scope: !14)
!23 = !DILocalVariable(arg: 2, scope: !14, file: !3, line: 3, type: !17)
!24 = !DILocation(line: 3, column: 27, scope: !14)
!25 = !DILocation(line: 4, column: 9, scope: !14)
!26 = !DILocation(line: 5, column: 15, scope: !27)
!27 = distinct !DILexicalBlock(scope: !14, file: !3, line: 5, column: 7)
!28 = !DILocation(line: 5, column: 9, scope: !27)
!29 = !DILocation(line: 5, column: 22, scope: !27)
!30 = !DILocation(line: 7, column: 1, scope: !27)
!31 = !DILocalVariable(scope: !14, file: !3, line: 5, type: !5)
!32 = !DILocation(line: 5, column: 34, scope: !14)
!33 = !DILocation(line: 5, column: 45, scope: !34)
!34 = distinct !DILexicalBlock(scope: !14, file: !3, line: 5, column: 36)
!35 = !DILocation(line: 5, column: 38, scope: !34)
!36 = !DILocation(line: 5, column: 52, scope: !34)
!37 = !DILocation(line: 6, column: 3, scope: !14)
!38 = !DILocation(line: 7, column: 1, scope: !14)
!39 = distinct !DISubprogram(name: "risky", linkageName: "_ZL5riskyi", scope: !3, file: !3, line: 2, type: !40, scopeLine: 2, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !20)
!40 = !DISubroutineType(types: !41)
!41 = !{null, !5}
!42 = !DILocalVariable(name: "n", arg: 1, scope: !39, file: !3, line: 2, type: !5)
!43 = !DILocation(line: 2, column: 23, scope: !39)
!44 = !DILocation(line: 2, column: 34, scope: !39)
!45 = !DILocation(line: 2, column: 43, scope: !46)
!46 = distinct !DILexicalBlock(scope: !39, file: !3, line: 2, column: 43)
!47 = !DILocation(line: 2, column: 43, scope: !39)
!48 = !DILocation(line: 2, column: 46, scope: !46)
!49 = !DILocation(line: 2, column: 52, scope: !46)
!50 = !DILocation(line: 2, column: 61, scope: !39)
!51 = !DILocation(line: 2, column: 66, scope: !39)
