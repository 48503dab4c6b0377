//! The declaration of request types.

/// Declares request types with their decoders and schemas. Every type, field and variant needs a doc comment,
/// which becomes its description, and every field ends with a comma.
///
/// - A `struct` is an object. `= value` gives a field's default in JSON, an `Option` may be absent or null, and
///   `..name: Type,` after the fields takes in those of another struct.
/// - An `enum` whose variants read `Variant = "tag" { fields },` is an object tagged by `type`.
/// - An `enum` whose variants read `Variant = "name",` is a string.
macro_rules! wire {
    (@default) => { None };
    (@default $json:tt) => { Some(stringify!($json)) };

    ($($(#[doc = $doc:literal])+ $vis:vis $kind:ident $name:ident { $($body:tt)* })*) => {
        $($crate::wire::wire!(@item [$($doc)+] $vis $kind $name { $($body)* });)*
    };

    (@item [$($doc:literal)+] $vis:vis struct $name:ident {
        $($(#[doc = $field_doc:literal])+ $field:ident: $type:ty $(= $default:tt)?,)*
        $(..$part:ident: $part_type:ty,)*
    }) => {
        $(#[doc = $doc])+
        $vis struct $name {
            $($(#[doc = $field_doc])+ pub $field: $type,)*
            $(pub $part: $part_type,)*
        }

        impl $crate::wire::Record for $name {
            fn names(names: &mut Vec<&'static str>) {
                $(<$part_type as $crate::wire::Record>::names(names);)*
                $(names.push(stringify!($field));)*
            }

            fn take(fields: &$crate::wire::Fields) -> $crate::error::Result<Self> {
                Ok(Self {
                    $($part: $crate::wire::Record::take(fields)?,)*
                    $($field: fields.get(stringify!($field), $crate::wire::wire!(@default $($default)?))?,)*
                })
            }

            fn describe(shape: &mut $crate::wire::Shape, schemas: &mut $crate::wire::Schemas) {
                $(
                    let default = $crate::wire::wire!(@default $($default)?);
                    shape.field::<$type>(stringify!($field), &[$($field_doc),+], default, schemas);
                )*
                $(<$part_type as $crate::wire::Record>::describe(shape, schemas);)*
            }
        }

        impl $crate::wire::Wire for $name {
            fn decode(node: $crate::wire::Node) -> $crate::error::Result<Self> {
                $crate::wire::Record::read(&node.fields()?)
            }

            fn schema(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                schemas.named(stringify!($name), |schemas| {
                    let mut shape = $crate::wire::Shape::new(&[$($doc),+]);
                    <Self as $crate::wire::Record>::describe(&mut shape, schemas);
                    shape.finish()
                })
            }
        }
    };

    (@item [$($doc:literal)+] $vis:vis enum $name:ident {
        $($(#[doc = $variant_doc:literal])+ $variant:ident = $tag:literal,)+
    }) => {
        $(#[doc = $doc])+
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $vis enum $name {
            $($(#[doc = $variant_doc])+ $variant,)+
        }

        impl $crate::wire::Tagged for $name {
            fn tag(&self) -> &'static str {
                match self { $(Self::$variant => $tag,)+ }
            }
        }

        impl $crate::wire::Wire for $name {
            fn decode(node: $crate::wire::Node) -> $crate::error::Result<Self> {
                Ok([$(Self::$variant),+][node.choice("value", &[$($tag),+])?])
            }

            fn schema(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                schemas.named(stringify!($name), |_| {
                    $crate::wire::schema::names(&[$($tag),+], &[$($doc),+], &[$(&[$($variant_doc),+]),+])
                })
            }
        }
    };

    (@item [$($doc:literal)+] $vis:vis enum $name:ident {
        $($(#[doc = $variant_doc:literal])+ $variant:ident = $tag:literal {
            $($(#[doc = $field_doc:literal])+ $field:ident: $type:ty $(= $default:tt)?,)*
        },)+
    }) => {
        $(#[doc = $doc])+
        $vis enum $name {
            $($(#[doc = $variant_doc])+ $variant { $($(#[doc = $field_doc])+ $field: $type,)* },)+
        }

        impl $crate::wire::Tagged for $name {
            fn tag(&self) -> &'static str {
                match self { $(Self::$variant { .. } => $tag,)+ }
            }
        }

        impl $crate::wire::Wire for $name {
            fn decode(node: $crate::wire::Node) -> $crate::error::Result<Self> {
                let (fields, position) = node.variant(&[$($tag),+])?;
                let variants = [$(
                    (|fields| {
                        fields.allow(&["type", $(stringify!($field)),*])?;
                        Ok(Self::$variant {
                            $($field: fields.get(stringify!($field), $crate::wire::wire!(@default $($default)?))?,)*
                        })
                    }) as fn(&$crate::wire::Fields) -> $crate::error::Result<Self>
                ),+];
                variants[position](&fields)
            }

            fn schema(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                schemas.named(stringify!($name), |schemas| {
                    let variants = vec![$(
                        ($tag, schemas.named(concat!(stringify!($variant), stringify!($name)), |_schemas| {
                            let shape = $crate::wire::Shape::variant($tag, &[$($variant_doc),+]);
                            $(
                                let mut shape = shape;
                                let default = $crate::wire::wire!(@default $($default)?);
                                shape.field::<$type>(stringify!($field), &[$($field_doc),+], default, _schemas);
                            )*
                            shape.finish()
                        }))
                    ),+];
                    $crate::wire::schema::variants(&[$($doc),+], variants)
                })
            }
        }
    };
}

pub(crate) use wire;
