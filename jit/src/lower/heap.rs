//! Allocating, and searching sets and tables.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use lvm_vm::trace::ExitId;
use lvm_vm::values::{self, Heap, Kind, offsets};

use super::Lowering;
use crate::ir::{Part, Sought, Value};
use crate::native::{Direct, field};

impl Lowering<'_> {
    /// Loads the heap's base address. The load is marked read-only and movable, so Cranelift may merge and hoist it.
    pub(super) fn heap_words(&mut self) -> clif::Value {
        let flags = MemFlagsData::trusted().with_readonly().with_can_move();
        self.builder.ins().load(types::I64, flags, self.session, field::HEAP_WORDS as i32)
    }

    /// Bump-allocates `words` words, and returns their heap offset in bytes.
    pub(super) fn allocate(&mut self, words: u32, exit: ExitId) -> clif::Value {
        let ([bump, refill, done], heap) =
            (std::array::from_fn(|_| self.new_block()), self.in_session(field::HEAP));
        let [start, limit] = Heap::FREE_OFFSETS.map(|offset| self.load_at(heap, offset));
        let end = self.builder.ins().iadd_imm_s(start, i64::from(words));
        let fits = self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, end, limit);
        self.builder.ins().brif(fits, bump, &[], refill, &[]);

        self.builder.switch_to_block(bump);
        self.builder.ins().store(MemFlagsData::trusted(), end, heap, Heap::FREE_OFFSETS[0] as i32);
        self.builder.ins().jump(done, &[start.into()]);

        self.builder.switch_to_block(refill);
        self.builder.set_cold_block(refill);
        let (words, was_cold) =
            (self.builder.ins().iconst(types::I64, i64::from(words)), self.is_cold);
        self.is_cold = true;
        let start = self.call_directly(Direct::Refill, &[words], exit);
        self.is_cold = was_cold;
        self.builder.ins().jump(done, &[start.into()]);

        self.builder.switch_to_block(done);
        let start = self.builder.append_block_param(done, types::I64);
        self.builder.ins().ishl_imm_u(start, 3)
    }

    pub(super) fn item_pointer(&mut self, fields: [Value; 3], exit: ExitId) -> clif::Value {
        let (start, heap) = (self.allocate(fields.len() as u32, exit), self.heap_words());
        let (object, flags) =
            (self.builder.ins().iadd(heap, start), self.flags_of(Part::Layout.region()));
        for (position, field) in (0..).zip(fields) {
            let field = self.value(field);
            self.builder.ins().store(flags, field, object, 8 * position);
        }
        self.builder.ins().iadd_imm_s(start, Kind::ItemPointer.tag() as i64)
    }

    /// See [`crate::ir::Inst::Probe`].
    pub(super) fn probe(&mut self, [index, key, keys]: [Value; 3], stride: u32) -> clif::Value {
        let [index, key, keys] = [index, key, keys].map(|value| self.value(value));
        let (heap, one) = (self.heap_words(), self.builder.ins().iconst(types::I64, 1));
        let start = self.builder.ins().ushr_imm_u(index, i64::from(offsets::SIZE_BITS));
        let start = self.builder.ins().ishl_imm_u(start, 3);
        let (slots, size) =
            (self.builder.ins().iadd(heap, start), self.builder.ins().ishl(one, index));
        let mask = self.builder.ins().iadd_imm_s(size, -1);
        let product = self.builder.ins().imul_imm_s(key, offsets::SCATTERING[0] as i64);
        let high = self.builder.ins().ushr_imm_u(product, 32);
        let mixed = self.builder.ins().bxor(product, high);
        let scattered = self.builder.ins().imul_imm_s(mixed, offsets::SCATTERING[1] as i64);
        let home = self.builder.ins().ushr_imm_u(scattered, i64::from(offsets::SLOT_SHIFT));
        let [search, compare, vacant, done] = std::array::from_fn(|_| self.new_block());
        self.builder.ins().jump(search, &[home.into()]);

        self.builder.switch_to_block(search);
        let (slot, flags) = (
            self.builder.append_block_param(search, types::I64),
            self.flags_of(Part::Members.region()),
        );
        let slot = self.builder.ins().band(slot, mask);
        let bytes = self.builder.ins().ishl_imm_u(slot, 2);
        let address = self.builder.ins().iadd(slots, bytes);
        let entry = self.builder.ins().load(types::I32, flags, address, 0);
        let entry = self.builder.ins().uextend(types::I64, entry);
        self.builder.ins().brif(entry, compare, &[], vacant, &[]);

        self.builder.switch_to_block(compare);
        let bytes = self.builder.ins().imul_imm_s(entry, i64::from(stride));
        let address = self.builder.ins().iadd(keys, bytes);
        let found = self.builder.ins().load(types::I64, flags, address, 0);
        let (is_it, next) = (
            self.builder.ins().icmp(IntCC::Equal, found, key),
            self.builder.ins().iadd_imm_s(slot, 1),
        );
        self.builder.ins().brif(is_it, done, &[entry.into()], search, &[next.into()]);

        self.builder.switch_to_block(vacant);
        let vacancy = self.builder.ins().ishl_imm_u(slot, 32);
        self.builder.ins().jump(done, &[vacancy.into()]);

        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, types::I64)
    }

    /// A bit for each position of a small set whose member has the tag of `key`.
    fn tagged(&mut self, items: clif::Value, length: clif::Value, key: clif::Value) -> clif::Value {
        const _: () = assert!(offsets::FEW_MEMBERS == 32, "the tags fill two vectors");
        let product = self.builder.ins().imul_imm_s(key, offsets::SCATTERING[0] as i64);
        let tag = self.builder.ins().ushr_imm_u(product, 56);
        let tag = self.builder.ins().ireduce(types::I8, tag);
        let wanted = self.builder.ins().splat(types::I8X16, tag);
        let flags = self.flags_of(Part::Members.region());
        let [low, high] = [-32, -16].map(|offset| {
            let tags = self.builder.ins().load(types::I8X16, flags, items, offset);
            let matches = self.builder.ins().icmp(IntCC::Equal, tags, wanted);
            self.builder.ins().vhigh_bits(types::I32, matches)
        });
        let high = self.builder.ins().ishl_imm_u(high, 16);
        // The first eight tags are in the highest word.
        let backwards = self.builder.ins().bor(low, high);
        let found = self.builder.ins().bswap(backwards);
        let (found, all) = (
            self.builder.ins().uextend(types::I64, found),
            self.builder.ins().iconst(types::I64, -1),
        );
        let beyond = self.builder.ins().ishl(all, length);
        self.builder.ins().band_not(found, beyond)
    }

    /// See [`crate::ir::Inst::Scan`].
    pub(super) fn scan(&mut self, operands: [Value; 3], sought: Sought) -> clif::Value {
        let ([items, length, key], heap) =
            (operands.map(|value| self.value(value)), self.heap_words());
        let (items, flags) =
            (self.builder.ins().iadd(heap, items), self.flags_of(Part::Members.region()));
        let (candidates, none) =
            (self.tagged(items, length, key), self.builder.ins().iconst(types::I64, 0));
        let [search, compare, done] = std::array::from_fn(|_| self.new_block());
        self.builder.ins().jump(search, &[candidates.into(), none.into()]);

        self.builder.switch_to_block(search);
        let [candidates, found] =
            [(); 2].map(|()| self.builder.append_block_param(search, types::I64));
        self.builder.ins().brif(candidates, compare, &[], done, &[found.into()]);

        self.builder.switch_to_block(compare);
        let (position, less) =
            (self.builder.ins().ctz(candidates), self.builder.ins().iadd_imm_s(candidates, -1));
        let (bytes, rest) =
            (self.builder.ins().ishl_imm_u(position, 3), self.builder.ins().band(candidates, less));
        let address = self.builder.ins().iadd(items, bytes);
        let (member, others) =
            (self.builder.ins().load(types::I64, flags, address, 0), [rest.into(), found.into()]);
        if sought == Sought::Member {
            let is_it = self.builder.ins().icmp(IntCC::Equal, member, key);
            self.builder.ins().brif(is_it, done, &[member.into()], search, &others);
        } else {
            let require = |this: &mut Self, condition| {
                let next = this.new_block();
                this.builder.ins().brif(condition, next, &[], search, &others);
                this.builder.switch_to_block(next);
            };
            let load = |this: &mut Self, byte, offset: i64| {
                let address = this.builder.ins().iadd(heap, byte);
                this.builder.ins().load(types::I64, flags, address, offset as i32)
            };
            let tuple =
                self.builder.ins().iadd_imm_s(member, (Kind::Tuple.tag() as i64).wrapping_neg());
            let is_tuple = self.builder.ins().icmp_imm_s(
                IntCC::UnsignedLessThanOrEqual,
                tuple,
                values::Value::PAYLOAD as i64,
            );
            require(self, is_tuple);
            let length = load(self, tuple, offsets::COLLECTION_LENGTH);
            let is_pair = self.builder.ins().icmp_imm_s(IntCC::Equal, length, 2);
            require(self, is_pair);
            let components = load(self, tuple, offsets::COLLECTION_ITEMS);
            let first = load(self, components, 0);
            let is_it = self.builder.ins().icmp(IntCC::Equal, first, key);
            require(self, is_it);
            self.builder.ins().brif(
                found,
                done,
                &[none.into()],
                search,
                &[rest.into(), member.into()],
            );
        }

        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, types::I64)
    }
}
