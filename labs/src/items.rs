//! Finds the items of a Rust file, and where their text lies.
//!
//! A path is `name` for an item of the file itself, and `Type::name` for a method, an associated
//! constant or a field. The `impl` blocks of a type go by that type's path.

use std::ops::Range;

use anyhow::{Result, anyhow};
use syn::spanned::Spanned;
use syn::{Fields, Ident, ImplItem, Type, Visibility};

pub struct Item {
    pub path: String,
    pub kind: Kind,
    /// All of its bytes, with its doc comment and attributes.
    pub whole: Range<usize>,
    /// The braces of a function or of a struct's fields, and all between them.
    pub body: Option<Range<usize>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A function or a constant that only its own module can use.
    Helper,
    Function,
    Struct,
    EmptyImpl,
    Impl,
    Other,
}

impl Item {
    pub fn name(&self) -> &str {
        self.path.rsplit(':').next().unwrap_or_default()
    }

    fn new(path: String, kind: Kind, whole: &impl Spanned) -> Self {
        Self {
            path,
            kind,
            whole: whole.span().byte_range(),
            body: None,
        }
    }

    fn with_body(self, body: &impl Spanned) -> Self {
        Self {
            body: Some(body.span().byte_range()),
            ..self
        }
    }
}

pub fn of(source: &str) -> Result<Vec<Item>> {
    let file = syn::parse_file(source)
        .map_err(|error| anyhow!("line {}: {error}", error.span().start().line))?;
    let mut items = Vec::new();
    for item in &file.items {
        let named = |name: &Ident, kind| Item::new(name.to_string(), kind, item);
        match item {
            syn::Item::Fn(function) => {
                let kind = unless_private(Kind::Function, &function.vis);
                items.push(named(&function.sig.ident, kind).with_body(&function.block));
            }
            syn::Item::Const(constant) => {
                let kind = unless_private(Kind::Other, &constant.vis);
                items.push(named(&constant.ident, kind));
            }
            syn::Item::Struct(record) => {
                let whole = named(&record.ident, Kind::Struct);
                let Fields::Named(fields) = &record.fields else {
                    items.push(whole);
                    continue;
                };
                items.push(whole.with_body(fields));
                for field in &fields.named {
                    let path = |name| format!("{}::{name}", record.ident);
                    let paths = field.ident.iter().map(path);
                    items.extend(paths.map(|path| Item::new(path, Kind::Other, field)));
                }
            }
            syn::Item::Impl(block) => items.extend(of_impl(block)),
            syn::Item::Enum(syn::ItemEnum { ident, .. })
            | syn::Item::Mod(syn::ItemMod { ident, .. })
            | syn::Item::Static(syn::ItemStatic { ident, .. })
            | syn::Item::Trait(syn::ItemTrait { ident, .. })
            | syn::Item::Type(syn::ItemType { ident, .. }) => items.push(named(ident, Kind::Other)),
            _ => {}
        }
    }
    Ok(items)
}

fn of_impl(block: &syn::ItemImpl) -> Vec<Item> {
    let Type::Path(owner) = &*block.self_ty else {
        return Vec::new();
    };
    let owner = owner
        .path
        .segments
        .last()
        .map(|last| last.ident.to_string());
    let owner = owner.unwrap_or_default();
    let is_inherent = block.trait_.is_none();
    let kind = match is_inherent && block.items.is_empty() {
        true => Kind::EmptyImpl,
        false => Kind::Impl,
    };
    let members = block.items.iter().filter_map(|member| {
        let named = |name: &Ident, kind, visibility| {
            let kind = match is_inherent {
                true => unless_private(kind, visibility),
                false => kind,
            };
            Item::new(format!("{owner}::{name}"), kind, member)
        };
        match member {
            ImplItem::Fn(method) => {
                Some(named(&method.sig.ident, Kind::Function, &method.vis).with_body(&method.block))
            }
            ImplItem::Const(constant) => Some(named(&constant.ident, Kind::Other, &constant.vis)),
            _ => None,
        }
    });
    let whole = Item::new(owner.clone(), kind, block);
    [whole].into_iter().chain(members).collect()
}

fn unless_private(kind: Kind, visibility: &Visibility) -> Kind {
    match visibility {
        Visibility::Inherited => Kind::Helper,
        _ => kind,
    }
}
