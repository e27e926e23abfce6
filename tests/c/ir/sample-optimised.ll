; ModuleID = 'sample.c'
source_filename = "sample.c"
target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128"
target triple = "x86_64-unknown-linux-gnu"

@limit = dso_local local_unnamed_addr global i32 10, align 4, !dbg !0
@small = dso_local local_unnamed_addr global i8 -6, align 1, !dbg !5
@.str = private unnamed_addr constant [4 x i8] c"CMD\00", align 1, !dbg !8

; Function Attrs: nofree nounwind uwtable
define dso_local noundef range(i32 -2147483648, 0) i32 @main(i32 noundef %0, ptr nocapture noundef readnone %1) local_unnamed_addr #0 !dbg !23 {
    #dbg_value(i32 %0, !29, !DIExpression(), !48)
    #dbg_value(ptr %1, !30, !DIExpression(), !48)
    #dbg_value(ptr poison, !31, !DIExpression(), !48)
    #dbg_value(i32 2147483647, !42, !DIExpression(), !48)
  %3 = load i32, ptr @limit, align 4, !dbg !49, !tbaa !50
    #dbg_value(i32 %3, !43, !DIExpression(DW_OP_constu, 3, DW_OP_mul, DW_OP_plus_uconst, 1, DW_OP_stack_value), !48)
    #dbg_value(i32 7, !44, !DIExpression(), !48)
    #dbg_value(i32 -2147483648, !45, !DIExpression(), !48)
  %4 = load i8, ptr @small, align 1, !dbg !54, !tbaa !55
  %5 = trunc i32 %3 to i8, !dbg !54
  %6 = add i8 %4, %5, !dbg !54
  store i8 %6, ptr @small, align 1, !dbg !56, !tbaa !55
    #dbg_value(i32 %3, !37, !DIExpression(DW_OP_constu, 3, DW_OP_mul, DW_OP_plus_uconst, 8, DW_OP_stack_value, DW_OP_LLVM_fragment, 0, 32), !48)
    #dbg_value(ptr poison, !46, !DIExpression(), !48)
  %7 = icmp sgt i32 %0, 1, !dbg !57
  br i1 %7, label %8, label %11, !dbg !59

8:                                                ; preds = %2
  %9 = tail call ptr @getenv(ptr noundef nonnull @.str), !dbg !60
    #dbg_value(ptr %9, !61, !DIExpression(), !64)
  %10 = tail call noundef i32 @system(ptr noundef readonly %9) #3, !dbg !66
  br label %11, !dbg !67

11:                                               ; preds = %8, %2
  ret i32 -1, !dbg !68
}

; Function Attrs: nofree nounwind memory(read)
declare !dbg !69 noundef ptr @getenv(ptr nocapture noundef) local_unnamed_addr #1

; Function Attrs: nofree
declare !dbg !72 noundef i32 @system(ptr nocapture noundef readonly) local_unnamed_addr #2

attributes #0 = { nofree nounwind uwtable "min-legal-vector-width"="0" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #1 = { nofree nounwind memory(read) "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #2 = { nofree "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #3 = { nounwind }

!llvm.dbg.cu = !{!2}
!llvm.module.flags = !{!15, !16, !17, !18, !19, !20, !21}
!llvm.ident = !{!22}

!0 = !DIGlobalVariableExpression(var: !1, expr: !DIExpression())
!1 = distinct !DIGlobalVariable(name: "limit", scope: !2, file: !3, line: 8, type: !14, isLocal: false, isDefinition: true)
!2 = distinct !DICompileUnit(language: DW_LANG_C11, file: !3, producer: "Debian clang version 19.1.7 (3~deb12u1)", isOptimized: true, runtimeVersion: 0, emissionKind: FullDebug, globals: !4, splitDebugInlining: false, nameTableKind: None)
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
!21 = !{i32 7, !"debug-info-assignment-tracking", i1 true}
!22 = !{!"Debian clang version 19.1.7 (3~deb12u1)"}
!23 = distinct !DISubprogram(name: "main", scope: !3, file: !3, line: 15, type: !24, scopeLine: 15, flags: DIFlagPrototyped | DIFlagAllCallsDescribed, spFlags: DISPFlagDefinition | DISPFlagOptimized, unit: !2, retainedNodes: !28)
!24 = !DISubroutineType(types: !25)
!25 = !{!14, !14, !26}
!26 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !27, size: 64)
!27 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !11, size: 64)
!28 = !{!29, !30, !31, !37, !42, !43, !44, !45, !46}
!29 = !DILocalVariable(name: "argc", arg: 1, scope: !23, file: !3, line: 15, type: !14)
!30 = !DILocalVariable(name: "argv", arg: 2, scope: !23, file: !3, line: 15, type: !26)
!31 = !DILocalVariable(name: "action", scope: !23, file: !3, line: 16, type: !32)
!32 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !33, size: 64)
!33 = !DISubroutineType(types: !34)
!34 = !{!14, !35}
!35 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !36, size: 64)
!36 = !DIDerivedType(tag: DW_TAG_const_type, baseType: !11)
!37 = !DILocalVariable(name: "p", scope: !23, file: !3, line: 17, type: !38)
!38 = distinct !DICompositeType(tag: DW_TAG_structure_type, name: "point", file: !3, line: 7, size: 64, elements: !39)
!39 = !{!40, !41}
!40 = !DIDerivedType(tag: DW_TAG_member, name: "x", scope: !38, file: !3, line: 7, baseType: !14, size: 32)
!41 = !DIDerivedType(tag: DW_TAG_member, name: "y", scope: !38, file: !3, line: 7, baseType: !14, size: 32, offset: 32)
!42 = !DILocalVariable(name: "most", scope: !23, file: !3, line: 18, type: !14)
!43 = !DILocalVariable(name: "a", scope: !23, file: !3, line: 19, type: !14)
!44 = !DILocalVariable(name: "b", scope: !23, file: !3, line: 20, type: !14)
!45 = !DILocalVariable(name: "overflowed", scope: !23, file: !3, line: 21, type: !14)
!46 = !DILocalVariable(name: "block", scope: !23, file: !3, line: 24, type: !47)
!47 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !14, size: 64)
!48 = !DILocation(line: 0, scope: !23)
!49 = !DILocation(line: 19, column: 17, scope: !23)
!50 = !{!51, !51, i64 0}
!51 = !{!"int", !52, i64 0}
!52 = !{!"omnipotent char", !53, i64 0}
!53 = !{!"Simple C/C++ TBAA"}
!54 = !DILocation(line: 22, column: 11, scope: !23)
!55 = !{!52, !52, i64 0}
!56 = !DILocation(line: 22, column: 9, scope: !23)
!57 = !DILocation(line: 26, column: 12, scope: !58)
!58 = distinct !DILexicalBlock(scope: !23, file: !3, line: 26, column: 7)
!59 = !DILocation(line: 26, column: 7, scope: !23)
!60 = !DILocation(line: 26, column: 24, scope: !58)
!61 = !DILocalVariable(name: "command", arg: 1, scope: !62, file: !3, line: 13, type: !35)
!62 = distinct !DISubprogram(name: "run", scope: !3, file: !3, line: 13, type: !33, scopeLine: 13, flags: DIFlagPrototyped | DIFlagAllCallsDescribed, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition | DISPFlagOptimized, unit: !2, retainedNodes: !63)
!63 = !{!61}
!64 = !DILocation(line: 0, scope: !62, inlinedAt: !65)
!65 = distinct !DILocation(line: 26, column: 17, scope: !58)
!66 = !DILocation(line: 13, column: 46, scope: !62, inlinedAt: !65)
!67 = !DILocation(line: 26, column: 17, scope: !58)
!68 = !DILocation(line: 27, column: 3, scope: !23)
!69 = !DISubprogram(name: "getenv", scope: !3, file: !3, line: 4, type: !70, flags: DIFlagPrototyped, spFlags: DISPFlagOptimized)
!70 = !DISubroutineType(types: !71)
!71 = !{!27, !35}
!72 = !DISubprogram(name: "system", scope: !3, file: !3, line: 5, type: !33, flags: DIFlagPrototyped, spFlags: DISPFlagOptimized)
