//! Builds the tables that a module's units share.

use lvm_vm::bytecode::{
    CellId, Class, Fill, Import, ImportId, Layout, LayoutId, Link, LinkId, Module, Operand,
    Signature, Size, Unit, Variable, VariableId,
};
use lvm_vm::machine::Machine;
use lvm_vm::semantics::wide::Limbs;
use rustc_hash::FxHashMap;

/// A module under construction, in which each link, import, cell and long constant is made once.
#[derive(Default)]
pub struct ModuleBuilder {
    pub module: Module,
    links: FxHashMap<String, LinkId>,
    imports: FxHashMap<String, ImportId>,
    cells: FxHashMap<String, CellId>,
    layouts: FxHashMap<(String, bool), LayoutId>,
    constants: FxHashMap<(Size, Limbs), VariableId>,
}

impl ModuleBuilder {
    pub fn new(machine: Machine) -> Self {
        Self { module: Module { machine, ..Module::default() }, ..Self::default() }
    }

    /// Continues building an existing module. No layouts may be added to it.
    pub fn resume(module: Module) -> Self {
        fn numbered<'a, I>(
            names: impl Iterator<Item = &'a String>,
            number: fn(u32) -> I,
        ) -> FxHashMap<String, I> {
            names.cloned().zip((0..).map(number)).collect()
        }
        let links = numbered(module.links.iter().map(|link| &link.name), LinkId);
        let imports = numbered(module.imports.iter().map(|import| &import.name), ImportId);
        let cells = numbered(module.cells.iter(), CellId);
        Self { module, links, imports, cells, ..Self::default() }
    }

    /// The link of that name. An empty one is created if there is none.
    pub fn link(&mut self, name: &str) -> LinkId {
        if let Some(&link) = self.links.get(name) {
            return link;
        }
        let link = LinkId::push(&mut self.module.links, Link { name: name.into(), unit: None });
        self.links.insert(name.into(), link);
        link
    }

    pub fn import(&mut self, name: &str, parameters: &[Class], result: Class) -> ImportId {
        let signature = Signature { parameters: parameters.into(), result };
        if let Some(&import) = self.imports.get(name)
            && self.module.imports[import.index()].signature == signature
        {
            return import;
        }
        let import =
            ImportId::push(&mut self.module.imports, Import { name: name.into(), signature });
        self.imports.insert(name.into(), import);
        import
    }

    /// Puts a unit in the link of that name.
    pub fn define(&mut self, name: &str, unit: Unit) -> LinkId {
        let link = self.link(name);
        self.module.links[link.index()].unit = Some(unit);
        link
    }

    pub fn cell(&mut self, name: &str) -> CellId {
        let cells = &mut self.module.cells;
        *self.cells.entry(name.into()).or_insert_with(|| CellId::push(cells, name.into()))
    }

    pub fn find_layout(&self, name: &str, is_table: bool) -> Option<LayoutId> {
        self.layouts.get(&(name.into(), is_table)).copied()
    }

    /// Adds `layout`, unless the module already has one with the same name and `is_table`. Returns its id.
    pub fn layout(&mut self, layout: Layout) -> LayoutId {
        let layouts = &mut self.module.layouts;
        *self
            .layouts
            .entry((layout.name.clone(), layout.is_table))
            .or_insert_with(|| LayoutId::push(layouts, layout))
    }

    pub fn variable(&mut self, variable: Variable) -> VariableId {
        VariableId::push(&mut self.module.variables, variable)
    }

    /// A reference to a variable that holds `value`, and that nothing may write.
    pub fn constant(&mut self, size: Size, value: &[u64]) -> Operand {
        let variables = &mut self.module.variables;
        Operand::Ref(*self.constants.entry((size, value.into())).or_insert_with(|| {
            let fills = vec![Fill { first: 0, count: 1, value: value.into() }];
            VariableId::push(variables, Variable { fills, ..Variable::scalar("", size) })
        }))
    }

    /// A reference to the bytes of `text`, lowest first, for a library routine to print.
    pub fn string_constant(&mut self, text: &str) -> Operand {
        let limb = |bytes: &[u8]| bytes.iter().rfold(0, |limb, &byte| limb << 8 | u64::from(byte));
        let limbs: Limbs = text.as_bytes().chunks(8).map(limb).collect();
        self.constant(Size::new(limbs.len().max(1) as u64 * 64).unwrap_or(Size::MAX), &limbs)
    }
}
