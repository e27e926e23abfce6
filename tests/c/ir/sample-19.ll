; ModuleID = 'sample.c'
source_filename = "sample.c"
target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128"
target triple = "x86_64-unknown-linux-gnu"

%struct.point = type { i32, i32 }

@limit = dso_local global i32 10, align 4, !dbg !0
@small = dso_local global i8 -6, align 1, !dbg !5
@.str = private unnamed_addr constant [4 x i8] c"CMD\00", align 1, !dbg !8

; Function Attrs: noinline nounwind optnone uwtable
define dso_local i32 @main(i32 noundef %0, ptr noundef %1) #0 !dbg !23 {
  %3 = alloca i32, align 4
  %4 = alloca i32, align 4
  %5 = alloca ptr, align 8
  %6 = alloca ptr, align 8
  %7 = alloca %struct.point, align 4
  %8 = alloca i32, align 4
  %9 = alloca i32, align 4
  %10 = alloca i32, align 4
  %11 = alloca i32, align 4
  %12 = alloca ptr, align 8
  store i32 0, ptr %3, align 4
  store i32 %0, ptr %4, align 4
    #dbg_declare(ptr %4, !29, !DIExpression(), !30)
  store ptr %1, ptr %5, align 8
    #dbg_declare(ptr %5, !31, !DIExpression(), !32)
    #dbg_declare(ptr %6, !33, !DIExpression(), !39)
  store ptr @run, ptr %6, align 8, !dbg !39
    #dbg_declare(ptr %7, !40, !DIExpression(), !45)
    #dbg_declare(ptr %8, !46, !DIExpression(), !47)
  store i32 2147483647, ptr %8, align 4, !dbg !47
    #dbg_declare(ptr %9, !48, !DIExpression(), !49)
  %13 = load i32, ptr @limit, align 4, !dbg !50
  %14 = call i32 @scale(i32 noundef %13), !dbg !51
  store i32 %14, ptr %9, align 4, !dbg !49
    #dbg_declare(ptr %10, !52, !DIExpression(), !53)
  %15 = call i32 @scale(i32 noundef 2), !dbg !54
  store i32 %15, ptr %10, align 4, !dbg !53
    #dbg_declare(ptr %11, !55, !DIExpression(), !56)
  %16 = load i32, ptr %8, align 4, !dbg !57
  %17 = add nsw i32 %16, 1, !dbg !58
  store i32 %17, ptr %11, align 4, !dbg !56
  %18 = load i8, ptr @small, align 1, !dbg !59
  %19 = zext i8 %18 to i32, !dbg !59
  %20 = load i32, ptr @limit, align 4, !dbg !60
  %21 = add nsw i32 %19, %20, !dbg !61
  %22 = trunc i32 %21 to i8, !dbg !59
  store i8 %22, ptr @small, align 1, !dbg !62
  %23 = load i32, ptr %9, align 4, !dbg !63
  %24 = load i32, ptr %10, align 4, !dbg !64
  %25 = add nsw i32 %23, %24, !dbg !65
  call void @place(ptr noundef %7, i32 noundef %25), !dbg !66
    #dbg_declare(ptr %12, !67, !DIExpression(), !69)
  %26 = call ptr @malloc(i64 noundef 4) #3, !dbg !70
  store ptr %26, ptr %12, align 8, !dbg !69
  %27 = load ptr, ptr %12, align 8, !dbg !71
  call void @free(ptr noundef %27), !dbg !72
  %28 = load i32, ptr %4, align 4, !dbg !73
  %29 = icmp sgt i32 %28, 1, !dbg !75
  br i1 %29, label %30, label %34, !dbg !76

30:                                               ; preds = %2
  %31 = load ptr, ptr %6, align 8, !dbg !77
  %32 = call ptr @getenv(ptr noundef @.str), !dbg !78
  %33 = call i32 %31(ptr noundef %32), !dbg !77
  br label %34, !dbg !77

34:                                               ; preds = %30, %2
  %35 = load ptr, ptr %12, align 8, !dbg !79
  %36 = load i32, ptr %35, align 4, !dbg !80
  %37 = getelementptr inbounds %struct.point, ptr %7, i32 0, i32 1, !dbg !81
  %38 = load i32, ptr %37, align 4, !dbg !81
  %39 = add nsw i32 %36, %38, !dbg !82
  %40 = load i32, ptr %11, align 4, !dbg !83
  %41 = add nsw i32 %39, %40, !dbg !84
  ret i32 %41, !dbg !85
}

; Function Attrs: noinline nounwind optnone uwtable
define internal i32 @run(ptr noundef %0) #0 !dbg !86 {
  %2 = alloca ptr, align 8
  store ptr %0, ptr %2, align 8
    #dbg_declare(ptr %2, !87, !DIExpression(), !88)
  %3 = load ptr, ptr %2, align 8, !dbg !89
  %4 = call i32 @system(ptr noundef %3), !dbg !90
  ret i32 %4, !dbg !91
}

; Function Attrs: noinline nounwind optnone uwtable
define internal i32 @scale(i32 noundef %0) #0 !dbg !92 {
  %2 = alloca i32, align 4
  store i32 %0, ptr %2, align 4
    #dbg_declare(ptr %2, !95, !DIExpression(), !96)
  %3 = load i32, ptr %2, align 4, !dbg !97
  %4 = mul nsw i32 3, %3, !dbg !98
  %5 = add nsw i32 %4, 1, !dbg !99
  ret i32 %5, !dbg !100
}

; Function Attrs: noinline nounwind optnone uwtable
define internal void @place(ptr noundef %0, i32 noundef %1) #0 !dbg !101 {
  %3 = alloca ptr, align 8
  %4 = alloca i32, align 4
  store ptr %0, ptr %3, align 8
    #dbg_declare(ptr %3, !105, !DIExpression(), !106)
  store i32 %1, ptr %4, align 4
    #dbg_declare(ptr %4, !107, !DIExpression(), !108)
  %5 = load i32, ptr %4, align 4, !dbg !109
  %6 = load ptr, ptr %3, align 8, !dbg !110
  %7 = getelementptr inbounds %struct.point, ptr %6, i32 0, i32 0, !dbg !111
  store i32 %5, ptr %7, align 4, !dbg !112
  ret void, !dbg !113
}

; Function Attrs: allocsize(0)
declare ptr @malloc(i64 noundef) #1

declare void @free(ptr noundef) #2

declare ptr @getenv(ptr noundef) #2

declare i32 @system(ptr noundef) #2

attributes #0 = { noinline nounwind optnone uwtable "frame-pointer"="all" "min-legal-vector-width"="0" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #1 = { allocsize(0) "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #2 = { "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #3 = { allocsize(0) }

!llvm.dbg.cu = !{!2}
!llvm.module.flags = !{!15, !16, !17, !18, !19, !20, !21}
!llvm.ident = !{!22}

!0 = !DIGlobalVariableExpression(var: !1, expr: !DIExpression())
!1 = distinct !DIGlobalVariable(name: "limit", scope: !2, file: !3, line: 8, type: !14, isLocal: false, isDefinition: true)
!2 = distinct !DICompileUnit(language: DW_LANG_C11, file: !3, producer: "Debian clang version 19.1.7 (3~deb12u1)", isOptimized: false, runtimeVersion: 0, emissionKind: FullDebug, globals: !4, splitDebugInlining: false, nameTableKind: None)
!3 = !DIFile(filename: "sample.c", directory: ".", checksumkind: CSK_MD5, checksum: "dc12282a73e4cbc105492bb8c3801b85")
!4 = !{!0, !5, !8}
!5 = !DIGlobalVariableExpression(var: !6, expr: !DIExpression())
!6 = distinct !DIGlobalVariable(name: "small", scope: !2, file: !3, line: 9, type: !7, isLocal: false, isDefinition: true)
!7 = !DIBasicType(name: "unsigned char", size: 8, encoding: DW_ATE_unsigned_char)
!8 = !DIGlobalVariableExpression(var: !9, expr: !DIExpression())
!9 = distinct !DIGlobalVariable(scope: null, file: !3, line: 26, type: !10, isLocal: true, isDefinition: true)
!10 = !DICompositeType(tag: DW_TAG_array_type, baseType: !11, size: 32, elements: !12)
!11 = !DIBasicType(name: "char", size: 8, encoding: DW_ATE_signed_char)
!12 = !{!13}
!13 = !DISubrange(count: 4)
!14 = !DIBasicType(name: "int", size: 32, encoding: DW_ATE_signed)
!15 = !{i32 7, !"Dwarf Version", i32 5}
!16 = !{i32 2, !"Debug Info Version", i32 3}
!17 = !{i32 1, !"wchar_size", i32 4}
!18 = !{i32 8, !"PIC Level", i32 2}
!19 = !{i32 7, !"PIE Level", i32 2}
!20 = !{i32 7, !"uwtable", i32 2}
!21 = !{i32 7, !"frame-pointer", i32 2}
!22 = !{!"Debian clang version 19.1.7 (3~deb12u1)"}
!23 = distinct !DISubprogram(name: "main", scope: !3, file: !3, line: 15, type: !24, scopeLine: 15, flags: DIFlagPrototyped, spFlags: DISPFlagDefinition, unit: !2, retainedNodes: !28)
!24 = !DISubroutineType(types: !25)
!25 = !{!14, !14, !26}
!26 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !27, size: 64)
!27 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !11, size: 64)
!28 = !{}
!29 = !DILocalVariable(name: "argc", arg: 1, scope: !23, file: !3, line: 15, type: !14)
!30 = !DILocation(line: 15, column: 14, scope: !23)
!31 = !DILocalVariable(name: "argv", arg: 2, scope: !23, file: !3, line: 15, type: !26)
!32 = !DILocation(line: 15, column: 27, scope: !23)
!33 = !DILocalVariable(name: "action", scope: !23, file: !3, line: 16, type: !34)
!34 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !35, size: 64)
!35 = !DISubroutineType(types: !36)
!36 = !{!14, !37}
!37 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !38, size: 64)
!38 = !DIDerivedType(tag: DW_TAG_const_type, baseType: !11)
!39 = !DILocation(line: 16, column: 9, scope: !23)
!40 = !DILocalVariable(name: "p", scope: !23, file: !3, line: 17, type: !41)
!41 = distinct !DICompositeType(tag: DW_TAG_structure_type, name: "point", file: !3, line: 7, size: 64, elements: !42)
!42 = !{!43, !44}
!43 = !DIDerivedType(tag: DW_TAG_member, name: "x", scope: !41, file: !3, line: 7, baseType: !14, size: 32)
!44 = !DIDerivedType(tag: DW_TAG_member, name: "y", scope: !41, file: !3, line: 7, baseType: !14, size: 32, offset: 32)
!45 = !DILocation(line: 17, column: 16, scope: !23)
!46 = !DILocalVariable(name: "most", scope: !23, file: !3, line: 18, type: !14)
!47 = !DILocation(line: 18, column: 7, scope: !23)
!48 = !DILocalVariable(name: "a", scope: !23, file: !3, line: 19, type: !14)
!49 = !DILocation(line: 19, column: 7, scope: !23)
!50 = !DILocation(line: 19, column: 17, scope: !23)
!51 = !DILocation(line: 19, column: 11, scope: !23)
!52 = !DILocalVariable(name: "b", scope: !23, file: !3, line: 20, type: !14)
!53 = !DILocation(line: 20, column: 7, scope: !23)
!54 = !DILocation(line: 20, column: 11, scope: !23)
!55 = !DILocalVariable(name: "overflowed", scope: !23, file: !3, line: 21, type: !14)
!56 = !DILocation(line: 21, column: 7, scope: !23)
!57 = !DILocation(line: 21, column: 20, scope: !23)
!58 = !DILocation(line: 21, column: 25, scope: !23)
!59 = !DILocation(line: 22, column: 11, scope: !23)
!60 = !DILocation(line: 22, column: 19, scope: !23)
!61 = !DILocation(line: 22, column: 17, scope: !23)
!62 = !DILocation(line: 22, column: 9, scope: !23)
!63 = !DILocation(line: 23, column: 13, scope: !23)
!64 = !DILocation(line: 23, column: 17, scope: !23)
!65 = !DILocation(line: 23, column: 15, scope: !23)
!66 = !DILocation(line: 23, column: 3, scope: !23)
!67 = !DILocalVariable(name: "block", scope: !23, file: !3, line: 24, type: !68)
!68 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !14, size: 64)
!69 = !DILocation(line: 24, column: 8, scope: !23)
!70 = !DILocation(line: 24, column: 16, scope: !23)
!71 = !DILocation(line: 25, column: 8, scope: !23)
!72 = !DILocation(line: 25, column: 3, scope: !23)
!73 = !DILocation(line: 26, column: 7, scope: !74)
!74 = distinct !DILexicalBlock(scope: !23, file: !3, line: 26, column: 7)
!75 = !DILocation(line: 26, column: 12, scope: !74)
!76 = !DILocation(line: 26, column: 7, scope: !23)
!77 = !DILocation(line: 26, column: 17, scope: !74)
!78 = !DILocation(line: 26, column: 24, scope: !74)
!79 = !DILocation(line: 27, column: 11, scope: !23)
!80 = !DILocation(line: 27, column: 10, scope: !23)
!81 = !DILocation(line: 27, column: 21, scope: !23)
!82 = !DILocation(line: 27, column: 17, scope: !23)
!83 = !DILocation(line: 27, column: 25, scope: !23)
!84 = !DILocation(line: 27, column: 23, scope: !23)
!85 = !DILocation(line: 27, column: 3, scope: !23)
!86 = distinct !DISubprogram(name: "run", scope: !3, file: !3, line: 13, type: !35, scopeLine: 13, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !28)
!87 = !DILocalVariable(name: "command", arg: 1, scope: !86, file: !3, line: 13, type: !37)
!88 = !DILocation(line: 13, column: 28, scope: !86)
!89 = !DILocation(line: 13, column: 53, scope: !86)
!90 = !DILocation(line: 13, column: 46, scope: !86)
!91 = !DILocation(line: 13, column: 39, scope: !86)
!92 = distinct !DISubprogram(name: "scale", scope: !3, file: !3, line: 11, type: !93, scopeLine: 11, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !28)
!93 = !DISubroutineType(types: !94)
!94 = !{!14, !14}
!95 = !DILocalVariable(name: "n", arg: 1, scope: !92, file: !3, line: 11, type: !14)
!96 = !DILocation(line: 11, column: 22, scope: !92)
!97 = !DILocation(line: 11, column: 38, scope: !92)
!98 = !DILocation(line: 11, column: 36, scope: !92)
!99 = !DILocation(line: 11, column: 40, scope: !92)
!100 = !DILocation(line: 11, column: 27, scope: !92)
!101 = distinct !DISubprogram(name: "place", scope: !3, file: !3, line: 12, type: !102, scopeLine: 12, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !28)
!102 = !DISubroutineType(types: !103)
!103 = !{null, !104, !14}
!104 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !41, size: 64)
!105 = !DILocalVariable(name: "p", arg: 1, scope: !101, file: !3, line: 12, type: !104)
!106 = !DILocation(line: 12, column: 33, scope: !101)
!107 = !DILocalVariable(name: "x", arg: 2, scope: !101, file: !3, line: 12, type: !14)
!108 = !DILocation(line: 12, column: 40, scope: !101)
!109 = !DILocation(line: 12, column: 52, scope: !101)
!110 = !DILocation(line: 12, column: 45, scope: !101)
!111 = !DILocation(line: 12, column: 48, scope: !101)
!112 = !DILocation(line: 12, column: 50, scope: !101)
!113 = !DILocation(line: 12, column: 55, scope: !101)
