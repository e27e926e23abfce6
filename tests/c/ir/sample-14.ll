; ModuleID = 'sample.c'
source_filename = "sample.c"
target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-f80:128-n8:16:32:64-S128"
target triple = "x86_64-unknown-linux-gnu"

%struct.point = type { i32, i32 }

@limit = dso_local global i32 10, align 4, !dbg !0
@small = dso_local global i8 -6, align 1, !dbg !5
@.str = private unnamed_addr constant [4 x i8] c"CMD\00", align 1

; Function Attrs: noinline nounwind optnone uwtable
define dso_local i32 @main(i32 noundef %0, i8** noundef %1) #0 !dbg !17 {
  %3 = alloca i32, align 4
  %4 = alloca i32, align 4
  %5 = alloca i8**, align 8
  %6 = alloca i32 (i8*)*, align 8
  %7 = alloca %struct.point, align 4
  %8 = alloca i32, align 4
  %9 = alloca i32, align 4
  %10 = alloca i32, align 4
  %11 = alloca i32, align 4
  %12 = alloca i32*, align 8
  store i32 0, i32* %3, align 4
  store i32 %0, i32* %4, align 4
  call void @llvm.dbg.declare(metadata i32* %4, metadata !24, metadata !DIExpression()), !dbg !25
  store i8** %1, i8*** %5, align 8
  call void @llvm.dbg.declare(metadata i8*** %5, metadata !26, metadata !DIExpression()), !dbg !27
  call void @llvm.dbg.declare(metadata i32 (i8*)** %6, metadata !28, metadata !DIExpression()), !dbg !34
  store i32 (i8*)* @run, i32 (i8*)** %6, align 8, !dbg !34
  call void @llvm.dbg.declare(metadata %struct.point* %7, metadata !35, metadata !DIExpression()), !dbg !40
  call void @llvm.dbg.declare(metadata i32* %8, metadata !41, metadata !DIExpression()), !dbg !42
  store i32 2147483647, i32* %8, align 4, !dbg !42
  call void @llvm.dbg.declare(metadata i32* %9, metadata !43, metadata !DIExpression()), !dbg !44
  %13 = load i32, i32* @limit, align 4, !dbg !45
  %14 = call i32 @scale(i32 noundef %13), !dbg !46
  store i32 %14, i32* %9, align 4, !dbg !44
  call void @llvm.dbg.declare(metadata i32* %10, metadata !47, metadata !DIExpression()), !dbg !48
  %15 = call i32 @scale(i32 noundef 2), !dbg !49
  store i32 %15, i32* %10, align 4, !dbg !48
  call void @llvm.dbg.declare(metadata i32* %11, metadata !50, metadata !DIExpression()), !dbg !51
  %16 = load i32, i32* %8, align 4, !dbg !52
  %17 = add nsw i32 %16, 1, !dbg !53
  store i32 %17, i32* %11, align 4, !dbg !51
  %18 = load i8, i8* @small, align 1, !dbg !54
  %19 = zext i8 %18 to i32, !dbg !54
  %20 = load i32, i32* @limit, align 4, !dbg !55
  %21 = add nsw i32 %19, %20, !dbg !56
  %22 = trunc i32 %21 to i8, !dbg !54
  store i8 %22, i8* @small, align 1, !dbg !57
  %23 = load i32, i32* %9, align 4, !dbg !58
  %24 = load i32, i32* %10, align 4, !dbg !59
  %25 = add nsw i32 %23, %24, !dbg !60
  call void @place(%struct.point* noundef %7, i32 noundef %25), !dbg !61
  call void @llvm.dbg.declare(metadata i32** %12, metadata !62, metadata !DIExpression()), !dbg !64
  %26 = call i8* @malloc(i64 noundef 4), !dbg !65
  %27 = bitcast i8* %26 to i32*, !dbg !65
  store i32* %27, i32** %12, align 8, !dbg !64
  %28 = load i32*, i32** %12, align 8, !dbg !66
  %29 = bitcast i32* %28 to i8*, !dbg !66
  call void @free(i8* noundef %29), !dbg !67
  %30 = load i32, i32* %4, align 4, !dbg !68
  %31 = icmp sgt i32 %30, 1, !dbg !70
  br i1 %31, label %32, label %36, !dbg !71

32:                                               ; preds = %2
  %33 = load i32 (i8*)*, i32 (i8*)** %6, align 8, !dbg !72
  %34 = call i8* @getenv(i8* noundef getelementptr inbounds ([4 x i8], [4 x i8]* @.str, i64 0, i64 0)), !dbg !73
  %35 = call i32 %33(i8* noundef %34), !dbg !72
  br label %36, !dbg !72

36:                                               ; preds = %32, %2
  %37 = load i32*, i32** %12, align 8, !dbg !74
  %38 = load i32, i32* %37, align 4, !dbg !75
  %39 = getelementptr inbounds %struct.point, %struct.point* %7, i32 0, i32 1, !dbg !76
  %40 = load i32, i32* %39, align 4, !dbg !76
  %41 = add nsw i32 %38, %40, !dbg !77
  %42 = load i32, i32* %11, align 4, !dbg !78
  %43 = add nsw i32 %41, %42, !dbg !79
  ret i32 %43, !dbg !80
}

; Function Attrs: nofree nosync nounwind readnone speculatable willreturn
declare void @llvm.dbg.declare(metadata, metadata, metadata) #1

; Function Attrs: noinline nounwind optnone uwtable
define internal i32 @run(i8* noundef %0) #0 !dbg !81 {
  %2 = alloca i8*, align 8
  store i8* %0, i8** %2, align 8
  call void @llvm.dbg.declare(metadata i8** %2, metadata !82, metadata !DIExpression()), !dbg !83
  %3 = load i8*, i8** %2, align 8, !dbg !84
  %4 = call i32 @system(i8* noundef %3), !dbg !85
  ret i32 %4, !dbg !86
}

; Function Attrs: noinline nounwind optnone uwtable
define internal i32 @scale(i32 noundef %0) #0 !dbg !87 {
  %2 = alloca i32, align 4
  store i32 %0, i32* %2, align 4
  call void @llvm.dbg.declare(metadata i32* %2, metadata !90, metadata !DIExpression()), !dbg !91
  %3 = load i32, i32* %2, align 4, !dbg !92
  %4 = mul nsw i32 3, %3, !dbg !93
  %5 = add nsw i32 %4, 1, !dbg !94
  ret i32 %5, !dbg !95
}

; Function Attrs: noinline nounwind optnone uwtable
define internal void @place(%struct.point* noundef %0, i32 noundef %1) #0 !dbg !96 {
  %3 = alloca %struct.point*, align 8
  %4 = alloca i32, align 4
  store %struct.point* %0, %struct.point** %3, align 8
  call void @llvm.dbg.declare(metadata %struct.point** %3, metadata !100, metadata !DIExpression()), !dbg !101
  store i32 %1, i32* %4, align 4
  call void @llvm.dbg.declare(metadata i32* %4, metadata !102, metadata !DIExpression()), !dbg !103
  %5 = load i32, i32* %4, align 4, !dbg !104
  %6 = load %struct.point*, %struct.point** %3, align 8, !dbg !105
  %7 = getelementptr inbounds %struct.point, %struct.point* %6, i32 0, i32 0, !dbg !106
  store i32 %5, i32* %7, align 4, !dbg !107
  ret void, !dbg !108
}

declare i8* @malloc(i64 noundef) #2

declare void @free(i8* noundef) #2

declare i8* @getenv(i8* noundef) #2

declare i32 @system(i8* noundef) #2

attributes #0 = { noinline nounwind optnone uwtable "frame-pointer"="all" "min-legal-vector-width"="0" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #1 = { nofree nosync nounwind readnone speculatable willreturn }
attributes #2 = { "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }

!llvm.dbg.cu = !{!2}
!llvm.module.flags = !{!9, !10, !11, !12, !13, !14, !15}
!llvm.ident = !{!16}

!0 = !DIGlobalVariableExpression(var: !1, expr: !DIExpression())
!1 = distinct !DIGlobalVariable(name: "limit", scope: !2, file: !3, line: 8, type: !8, isLocal: false, isDefinition: true)
!2 = distinct !DICompileUnit(language: DW_LANG_C99, file: !3, producer: "Debian clang version 14.0.6", isOptimized: false, runtimeVersion: 0, emissionKind: FullDebug, globals: !4, splitDebugInlining: false, nameTableKind: None)
!3 = !DIFile(filename: "sample.c", directory: ".", checksumkind: CSK_MD5, checksum: "dc12282a73e4cbc105492bb8c3801b85")
!4 = !{!0, !5}
!5 = !DIGlobalVariableExpression(var: !6, expr: !DIExpression())
!6 = distinct !DIGlobalVariable(name: "small", scope: !2, file: !3, line: 9, type: !7, isLocal: false, isDefinition: true)
!7 = !DIBasicType(name: "unsigned char", size: 8, encoding: DW_ATE_unsigned_char)
!8 = !DIBasicType(name: "int", size: 32, encoding: DW_ATE_signed)
!9 = !{i32 7, !"Dwarf Version", i32 5}
!10 = !{i32 2, !"Debug Info Version", i32 3}
!11 = !{i32 1, !"wchar_size", i32 4}
!12 = !{i32 7, !"PIC Level", i32 2}
!13 = !{i32 7, !"PIE Level", i32 2}
!14 = !{i32 7, !"uwtable", i32 1}
!15 = !{i32 7, !"frame-pointer", i32 2}
!16 = !{!"Debian clang version 14.0.6"}
!17 = distinct !DISubprogram(name: "main", scope: !3, file: !3, line: 15, type: !18, scopeLine: 15, flags: DIFlagPrototyped, spFlags: DISPFlagDefinition, unit: !2, retainedNodes: !23)
!18 = !DISubroutineType(types: !19)
!19 = !{!8, !8, !20}
!20 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !21, size: 64)
!21 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !22, size: 64)
!22 = !DIBasicType(name: "char", size: 8, encoding: DW_ATE_signed_char)
!23 = !{}
!24 = !DILocalVariable(name: "argc", arg: 1, scope: !17, file: !3, line: 15, type: !8)
!25 = !DILocation(line: 15, column: 14, scope: !17)
!26 = !DILocalVariable(name: "argv", arg: 2, scope: !17, file: !3, line: 15, type: !20)
!27 = !DILocation(line: 15, column: 27, scope: !17)
!28 = !DILocalVariable(name: "action", scope: !17, file: !3, line: 16, type: !29)
!29 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !30, size: 64)
!30 = !DISubroutineType(types: !31)
!31 = !{!8, !32}
!32 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !33, size: 64)
!33 = !DIDerivedType(tag: DW_TAG_const_type, baseType: !22)
!34 = !DILocation(line: 16, column: 9, scope: !17)
!35 = !DILocalVariable(name: "p", scope: !17, file: !3, line: 17, type: !36)
!36 = distinct !DICompositeType(tag: DW_TAG_structure_type, name: "point", file: !3, line: 7, size: 64, elements: !37)
!37 = !{!38, !39}
!38 = !DIDerivedType(tag: DW_TAG_member, name: "x", scope: !36, file: !3, line: 7, baseType: !8, size: 32)
!39 = !DIDerivedType(tag: DW_TAG_member, name: "y", scope: !36, file: !3, line: 7, baseType: !8, size: 32, offset: 32)
!40 = !DILocation(line: 17, column: 16, scope: !17)
!41 = !DILocalVariable(name: "most", scope: !17, file: !3, line: 18, type: !8)
!42 = !DILocation(line: 18, column: 7, scope: !17)
!43 = !DILocalVariable(name: "a", scope: !17, file: !3, line: 19, type: !8)
!44 = !DILocation(line: 19, column: 7, scope: !17)
!45 = !DILocation(line: 19, column: 17, scope: !17)
!46 = !DILocation(line: 19, column: 11, scope: !17)
!47 = !DILocalVariable(name: "b", scope: !17, file: !3, line: 20, type: !8)
!48 = !DILocation(line: 20, column: 7, scope: !17)
!49 = !DILocation(line: 20, column: 11, scope: !17)
!50 = !DILocalVariable(name: "overflowed", scope: !17, file: !3, line: 21, type: !8)
!51 = !DILocation(line: 21, column: 7, scope: !17)
!52 = !DILocation(line: 21, column: 20, scope: !17)
!53 = !DILocation(line: 21, column: 25, scope: !17)
!54 = !DILocation(line: 22, column: 11, scope: !17)
!55 = !DILocation(line: 22, column: 19, scope: !17)
!56 = !DILocation(line: 22, column: 17, scope: !17)
!57 = !DILocation(line: 22, column: 9, scope: !17)
!58 = !DILocation(line: 23, column: 13, scope: !17)
!59 = !DILocation(line: 23, column: 17, scope: !17)
!60 = !DILocation(line: 23, column: 15, scope: !17)
!61 = !DILocation(line: 23, column: 3, scope: !17)
!62 = !DILocalVariable(name: "block", scope: !17, file: !3, line: 24, type: !63)
!63 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !8, size: 64)
!64 = !DILocation(line: 24, column: 8, scope: !17)
!65 = !DILocation(line: 24, column: 16, scope: !17)
!66 = !DILocation(line: 25, column: 8, scope: !17)
!67 = !DILocation(line: 25, column: 3, scope: !17)
!68 = !DILocation(line: 26, column: 7, scope: !69)
!69 = distinct !DILexicalBlock(scope: !17, file: !3, line: 26, column: 7)
!70 = !DILocation(line: 26, column: 12, scope: !69)
!71 = !DILocation(line: 26, column: 7, scope: !17)
!72 = !DILocation(line: 26, column: 17, scope: !69)
!73 = !DILocation(line: 26, column: 24, scope: !69)
!74 = !DILocation(line: 27, column: 11, scope: !17)
!75 = !DILocation(line: 27, column: 10, scope: !17)
!76 = !DILocation(line: 27, column: 21, scope: !17)
!77 = !DILocation(line: 27, column: 17, scope: !17)
!78 = !DILocation(line: 27, column: 25, scope: !17)
!79 = !DILocation(line: 27, column: 23, scope: !17)
!80 = !DILocation(line: 27, column: 3, scope: !17)
!81 = distinct !DISubprogram(name: "run", scope: !3, file: !3, line: 13, type: !30, scopeLine: 13, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !23)
!82 = !DILocalVariable(name: "command", arg: 1, scope: !81, file: !3, line: 13, type: !32)
!83 = !DILocation(line: 13, column: 28, scope: !81)
!84 = !DILocation(line: 13, column: 53, scope: !81)
!85 = !DILocation(line: 13, column: 46, scope: !81)
!86 = !DILocation(line: 13, column: 39, scope: !81)
!87 = distinct !DISubprogram(name: "scale", scope: !3, file: !3, line: 11, type: !88, scopeLine: 11, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !23)
!88 = !DISubroutineType(types: !89)
!89 = !{!8, !8}
!90 = !DILocalVariable(name: "n", arg: 1, scope: !87, file: !3, line: 11, type: !8)
!91 = !DILocation(line: 11, column: 22, scope: !87)
!92 = !DILocation(line: 11, column: 38, scope: !87)
!93 = !DILocation(line: 11, column: 36, scope: !87)
!94 = !DILocation(line: 11, column: 40, scope: !87)
!95 = !DILocation(line: 11, column: 27, scope: !87)
!96 = distinct !DISubprogram(name: "place", scope: !3, file: !3, line: 12, type: !97, scopeLine: 12, flags: DIFlagPrototyped, spFlags: DISPFlagLocalToUnit | DISPFlagDefinition, unit: !2, retainedNodes: !23)
!97 = !DISubroutineType(types: !98)
!98 = !{null, !99, !8}
!99 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !36, size: 64)
!100 = !DILocalVariable(name: "p", arg: 1, scope: !96, file: !3, line: 12, type: !99)
!101 = !DILocation(line: 12, column: 33, scope: !96)
!102 = !DILocalVariable(name: "x", arg: 2, scope: !96, file: !3, line: 12, type: !8)
!103 = !DILocation(line: 12, column: 40, scope: !96)
!104 = !DILocation(line: 12, column: 52, scope: !96)
!105 = !DILocation(line: 12, column: 45, scope: !96)
!106 = !DILocation(line: 12, column: 48, scope: !96)
!107 = !DILocation(line: 12, column: 50, scope: !96)
!108 = !DILocation(line: 12, column: 55, scope: !96)
