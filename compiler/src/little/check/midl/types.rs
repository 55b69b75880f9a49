//! MIDL's types, their names, and their layouts in the heap.

use lvm_vm::bytecode::{BlockKind, Content, Field, Layout, LayoutId, Mode, Size, TypePath};
use rustc_hash::FxHashMap;

use crate::ir::ModuleBuilder;
use crate::little::text::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TypeId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StructureId(usize);

/// Two types are the same if they are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Bits(Size),
    Real,
    /// `SETLOBJ`.
    Object,
    /// An entry, with the result type of its function if that is declared.
    Entry(Option<TypeId>),
    AnyPointer,
    Pointer(TypeId),
    Array(TypeId),
    Map(Size, TypeId),
    Structure(StructureId),
    /// The type of `.OM.`
    Null,
    /// The type of what an unqualified pointer or a plain entry yields, until the context determines it.
    Unknown,
}

impl Type {
    /// The size and mode, if it is one of LITTLE's.
    pub fn plain(self) -> Option<(Size, Mode)> {
        match self {
            Self::Bits(size) => Some((size, Mode::Bits)),
            Self::Real => Some((Size::REGISTER, Mode::Real)),
            _ => None,
        }
    }

    pub fn of_plain(size: Size, mode: Mode) -> Self {
        if mode == Mode::Real { Self::Real } else { Self::Bits(size) }
    }

    pub fn managed(self) -> Option<Self> {
        self.plain().is_none().then_some(self)
    }

    pub fn is_pointer(self) -> bool {
        matches!(self, Self::AnyPointer | Self::Pointer(_) | Self::Array(_) | Self::Map(..))
    }

    pub fn is_structure(self) -> bool {
        matches!(self, Self::Structure(_))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Component {
    pub name: Name,
    pub repeats: Option<u32>,
    pub of_type: Type,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Structure {
    pub name: Name,
    /// The first prefix. A pointer can be converted to this prefix, but not to the others.
    pub prefix: Option<StructureId>,
    pub components: Vec<Component>,
    /// Its definition had an error, so it may lack components.
    pub is_faulty: bool,
}

#[derive(Default)]
pub(crate) struct Types {
    /// The interned types, each with its name. A recursive alias can be shown only by that name.
    inner: Vec<(Type, String)>,
    ids: FxHashMap<Type, TypeId>,
    structures: Vec<Structure>,
    pub(super) names: super::definitions::TypeNames,
}

impl Types {
    pub fn intern(&mut self, of_type: Type) -> TypeId {
        self.ids.get(&of_type).copied().unwrap_or_else(|| {
            let id = self.reserve(self.name(of_type));
            self.settle(id, of_type);
            id
        })
    }

    /// An id whose type is given later.
    pub(super) fn reserve(&mut self, name: String) -> TypeId {
        self.inner.push((Type::Unknown, name));
        TypeId(self.inner.len() - 1)
    }

    pub(super) fn settle(&mut self, id: TypeId, of_type: Type) {
        self.inner[id.0].0 = of_type;
        self.ids.insert(of_type, id);
    }

    pub fn get(&self, id: TypeId) -> Type {
        match self.inner[id.0].0 {
            Type::Pointer(pointed) => self.pointer(pointed),
            other => other,
        }
    }

    /// The type of a pointer to `to`. A maptable is already a pointer, so its type is unchanged.
    pub(super) fn pointer(&self, to: TypeId) -> Type {
        if let map @ Type::Map(..) = self.inner[to.0].0 { map } else { Type::Pointer(to) }
    }

    pub fn pointer_to(&mut self, to: Type) -> Type {
        let to = self.intern(to);
        self.pointer(to)
    }

    pub(super) fn add_structure(&mut self, name: &Name) -> StructureId {
        self.structures.push(Structure { name: name.clone(), ..Structure::default() });
        StructureId(self.structures.len() - 1)
    }

    pub fn structure(&self, id: StructureId) -> &Structure {
        &self.structures[id.0]
    }

    pub(super) fn define_structure(&mut self, id: StructureId, structure: Structure) {
        self.structures[id.0] = structure;
    }

    pub fn structures(&self) -> impl Iterator<Item = &Structure> {
        self.structures.iter()
    }

    /// A structure, then its prefix, and so on.
    pub fn ancestry(&self, id: StructureId) -> impl Iterator<Item = StructureId> {
        std::iter::successors(Some(id), |&id| self.structure(id).prefix)
    }

    pub fn name(&self, of_type: Type) -> String {
        let inner = |id: TypeId| &self.inner[id.0].1;
        match of_type {
            _ if self.ids.contains_key(&of_type) => inner(self.ids[&of_type]).clone(),
            Type::Bits(size) => format!("BITS({size})"),
            Type::Real => "REAL".into(),
            Type::Object => "SETLOBJ".into(),
            Type::Entry(None) => "ENTRY".into(),
            Type::Entry(Some(result)) => format!("ENTRY {}", inner(result)),
            Type::AnyPointer => "PTR".into(),
            Type::Pointer(to) => format!("PTR({})", inner(to)),
            Type::Array(of) => format!("PTR(* {})", inner(of)),
            Type::Map(key, entry) => format!("MAP({key}, {})", inner(entry)),
            Type::Structure(id) => self.structure(id).name.to_string(),
            Type::Null => ".OM.".into(),
            Type::Unknown => "an unknown type".into(),
        }
    }

    pub fn type_path(&self, of_type: Type) -> TypePath {
        let mut names = match of_type {
            Type::Null => return TypePath::default(),
            Type::Bits(_) => vec!["BITS".into()],
            Type::Entry(Some(_)) => vec!["ENTRY".into()],
            Type::Pointer(_) | Type::Array(_) | Type::Map(..) => vec!["PTR".into()],
            _ => Vec::new(),
        };
        if let Type::Pointer(to) = of_type
            && let Type::Structure(id) = self.get(to)
        {
            let prefixes: Vec<_> = self.ancestry(id).skip(1).collect();
            names.extend(
                prefixes.into_iter().rev().map(|id| format!("PTR({})", self.structure(id).name)),
            );
        }
        names.push(self.name(of_type));
        TypePath(names)
    }

    pub fn type_path_of_variable(&self, of_type: Type, is_array: bool) -> TypePath {
        if is_array {
            TypePath::of(format!("an array of {}", self.name(of_type)))
        } else {
            self.type_path(of_type)
        }
    }

    /// The components of a structure. Any other type is treated as a single component.
    pub fn components(&self, of_type: Type) -> Vec<Component> {
        match of_type {
            Type::Structure(id) if !self.structure(id).components.is_empty() => {
                self.structure(id).components.clone()
            }
            _ => vec![Component { name: "".into(), repeats: None, of_type }],
        }
    }

    fn fields(&self, of_type: Type) -> Vec<Field> {
        let field = |Component { name, repeats, of_type }| Field {
            name: name.to_string(),
            declared: self.name(of_type),
            content: of_type.plain().map_or(Content::Value, |(size, _)| Content::Bits(size)),
            mode: of_type.plain().map_or(Mode::Bits, |(_, mode)| mode),
            count: repeats.unwrap_or(1),
        };
        self.components(of_type).into_iter().map(field).collect()
    }

    /// The layout of blocks and arrays of `row`.
    pub fn layout(&self, row: Type, module: &mut ModuleBuilder) -> LayoutId {
        if let Some(known) = module.find_layout(&self.name(row), false) {
            return known;
        }
        let prefix = if let Type::Structure(id) = row { self.structure(id).prefix } else { None };
        let prefix = prefix.map(|prefix| self.layout(Type::Structure(prefix), module));
        module.layout(Layout {
            name: self.name(row),
            prefix,
            is_table: false,
            fields: self.fields(row),
        })
    }

    /// What a qualified pointer or a maptable points to.
    pub fn target(
        &self,
        pointer: Type,
        module: &mut ModuleBuilder,
    ) -> Option<(BlockKind, LayoutId)> {
        match pointer {
            Type::Pointer(to) => Some((BlockKind::Single, self.layout(self.get(to), module))),
            Type::Array(of) => Some((BlockKind::Array, self.layout(self.get(of), module))),
            Type::Map(size, entry) => {
                let name = self.name(pointer);
                let layout = module.find_layout(&name, true).unwrap_or_else(|| {
                    let declared = self.name(Type::Bits(size));
                    let key = Field {
                        name: "(key)".into(),
                        declared,
                        content: Content::Bits(size),
                        mode: Mode::Bits,
                        count: 1,
                    };
                    let fields = self.fields(self.get(entry)).into_iter().chain([key]).collect();
                    module.layout(Layout { name, prefix: None, is_table: true, fields })
                });
                Some((BlockKind::Table, layout))
            }
            _ => None,
        }
    }

    /// Gives the module the layout of every type that has been written, since `READ` may meet any.
    pub fn add_layouts(&self, module: &mut ModuleBuilder) {
        let structures =
            (0..self.structures.len()).map(|index| Type::Structure(StructureId(index)));
        for of_type in structures.chain(self.inner.iter().map(|&(of_type, _)| of_type)) {
            self.layout(of_type, module);
            self.target(of_type, module);
        }
    }
}
