//! Groups the ops into families, one for each function of the plain interpreter that executes ops.
//!
//! Each of those functions has an arm for every op of its own family, and names the other families
//! instead of using a wildcard. So an op that has no family, or no arm, does not compile.

/// A pattern that matches the ops of the named families, as in `family!(words | memory)`.
macro_rules! family {
    (control) => {
        $crate::bytecode::family!(@any
            Enter Loop Jump Branch BranchReal Switch Call CallHost Return Fail Suspend Retry Supply
            Depth Unwind Apply Ask BranchReplaced Escape EscapeToLabel Counting Match Unbox
        )
    };
    (words) => {
        $crate::bytecode::family!(@any
            Move Add Sub Mul Div Rem DivUnsigned And Or Xor SignExtend AddOnes MulOnes FromOnes ToOnes
            CountOnes BitLength Compare Extract Insert Shift RealAdd RealSub RealMul RealDiv RealSqrt
            RealAbs RealTruncate Finite RealFromWord WordFromReal CompareReal RealFloor Calculate Copy
            BoxReal BoxBits Same BoxInteger HasItem Subscript Narrow RingHas RingSubscript RingMove
        )
    };
    (memory) => {
        $crate::bytecode::family!(@any
            Load Store LoadElement StoreElement Element Length LoadField StoreField SizeOf Incarnation
            WideCopy WideNot Wide WideCompare WideCountOnes WideBitLength WideExtract WideInsert
            LoadPart StorePart LoadChar StoreChar Substring Overwrite Concat Find SameText LoadItem
            StoreItem LoadReferent StoreReferent
        )
    };
    (values) => {
        $crate::bytecode::family!(@any
            Follow Locate Fetch Item FetchItem Put PutItem Share Open Bind Close Height
        )
    };
    (blocks) => {
        $crate::bytecode::family!(@any
            Enclose Make MakeArray Expect GetWord GetValue GetLong SetWord SetValue SetLong Lookup
            LookupLong Count Nth MarkShared
        )
    };
    ($first:ident $(| $more:ident)+) => {
        $crate::bytecode::family!($first) $(| $crate::bytecode::family!($more))+
    };
    (@any $($op:ident)+) => {
        $($crate::bytecode::Op::$op { .. })|+
    };
}

pub(crate) use family;
