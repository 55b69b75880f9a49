//! Says which part of the JIT handles each op.
//!
//! The function that builds a group has an arm for each of its ops. It matches all other ops with that group's
//! macro instead of a wildcard. So an op that is in no group, or has no arm, does not compile.

/// Defines, for each group, a macro that gives a pattern for the ops of all the other groups.
macro_rules! op_groups {
    ([$($earlier:ident)*]) => {};
    ([$($earlier:ident)*] $others:ident { $($own:ident)+ } $($name:ident { $($later:ident)+ })*) => {
        macro_rules! $others {
            () => { $(| lvm_vm::bytecode::Op::$earlier { .. })* $($(| lvm_vm::bytecode::Op::$later { .. })+)* };
        }

        op_groups! { [$($earlier)* $($own)+] $($name { $($later)+ })* }
    };
}

op_groups! {
    []
    not_block_op {
        Same BoxInteger Enclose GetWord GetValue SetWord SetValue Expect Count Nth MarkShared
    }
    not_descriptor_op {
        HasItem Subscript Narrow
    }
    not_field_op {
        LoadField
    }
    not_memory_op {
        Load SizeOf
    }
    not_word_op {
        Move Add Sub Mul And Or Xor Div Rem DivUnsigned Shift SignExtend Compare FromOnes ToOnes
        CountOnes BitLength Extract Insert
    }
    not_real_op {
        RealAdd RealSub RealMul RealDiv RealSqrt RealAbs RealTruncate RealFloor Finite RealFromWord
        WordFromReal CompareReal
    }
    not_pointer_op {
        Item Share
    }
    not_ring_op {
        RingHas RingSubscript RingMove
    }
    not_scope_op {
        Open Bind Close Height
    }
    not_text_op {
        LoadChar
    }
    not_kind_test_op {
        Match Unbox
    }
    not_value_op {
        Copy Calculate Counting BoxReal BoxBits
    }
    // The region turns these into its steps, in `vm/src/trace/region.rs`.
    not_control_op {
        Enter Loop Jump Branch BranchReal Switch Call CallHost Return Fail Suspend Retry Supply
        Depth Unwind Apply Ask BranchReplaced Escape EscapeToLabel
    }
    // These have a function in `native/direct.rs`. Most also have an inline form for their usual cases.
    not_called_op {
        AddOnes MulOnes Store LoadElement StoreElement Element Length StoreField Incarnation
        WideCopy WideNot Wide WideCompare WideCountOnes WideBitLength WideExtract WideInsert
        LoadPart StorePart StoreChar Substring Overwrite Concat Find SameText LoadItem StoreItem
        LoadReferent StoreReferent Follow Locate Fetch FetchItem Put PutItem Make MakeArray GetLong
        SetLong Lookup LookupLong
    }
}
