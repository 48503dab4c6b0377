//! Responses as JSON, refusing the NaN and infinity that serde_json would write as null.

use serde::ser::{self, Error as _, Impossible, Serialize};
use serde_json::Error as Fault;

use crate::error::{Error, Result};

pub fn to_json(response: &impl Serialize) -> Result<Vec<u8>> {
    let mut json = Vec::with_capacity(1024);
    let written = response.serialize(Finite("")).and_then(|()| serde_json::to_writer(&mut json, response));
    written.map_err(|fault| Error::not_converged(fault.to_string()))?;
    json.push(b'\n');
    Ok(json)
}

/// Visits every number, under the name of the field that holds it.
#[derive(Clone, Copy)]
struct Finite(&'static str);

macro_rules! passes {
    ($($method:ident($($type:ty),*) -> $out:ty = $value:expr;)*) => {$(
        fn $method(self, $(_: $type),*) -> Result<$out, Fault> {
            Ok($value(self))
        }
    )*};
}

impl ser::Serializer for Finite {
    type Ok = ();
    type Error = Fault;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Impossible<(), Fault>;
    type SerializeTupleVariant = Impossible<(), Fault>;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Impossible<(), Fault>;

    passes! {
        serialize_bool(bool) -> () = pass;
        serialize_i8(i8) -> () = pass;
        serialize_i16(i16) -> () = pass;
        serialize_i32(i32) -> () = pass;
        serialize_i64(i64) -> () = pass;
        serialize_u8(u8) -> () = pass;
        serialize_u16(u16) -> () = pass;
        serialize_u32(u32) -> () = pass;
        serialize_u64(u64) -> () = pass;
        serialize_char(char) -> () = pass;
        serialize_str(&str) -> () = pass;
        serialize_bytes(&[u8]) -> () = pass;
        serialize_none() -> () = pass;
        serialize_unit() -> () = pass;
        serialize_unit_struct(&'static str) -> () = pass;
        serialize_unit_variant(&'static str, u32, &'static str) -> () = pass;
        serialize_seq(Option<usize>) -> Self = Self::from;
        serialize_tuple(usize) -> Self = Self::from;
        serialize_map(Option<usize>) -> Self = Self::from;
        serialize_struct(&'static str, usize) -> Self = Self::from;
    }

    fn serialize_f32(self, number: f32) -> Result<(), Fault> {
        self.serialize_f64(number.into())
    }

    fn serialize_f64(self, number: f64) -> Result<(), Fault> {
        let fault =
            || Fault::custom(format!("`{}` came out as {number}: these inputs are out of numerical reach", self.0));
        if number.is_finite() { Ok(()) } else { Err(fault()) }
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Fault> {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Result<(), Fault> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        value: &T,
    ) -> Result<(), Fault> {
        value.serialize(self)
    }

    fn serialize_tuple_struct(self, name: &'static str, _: usize) -> Result<Impossible<(), Fault>, Fault> {
        untagged(name)
    }

    fn serialize_tuple_variant(
        self,
        name: &'static str,
        _: u32,
        _: &'static str,
        _: usize,
    ) -> Result<Impossible<(), Fault>, Fault> {
        untagged(name)
    }

    fn serialize_struct_variant(
        self,
        name: &'static str,
        _: u32,
        _: &'static str,
        _: usize,
    ) -> Result<Impossible<(), Fault>, Fault> {
        untagged(name)
    }
}

fn pass(_: Finite) {}

fn untagged<T>(name: &str) -> Result<T, Fault> {
    Err(Fault::custom(format!("`{name}` must be an object, with any variant tagged by `type`")))
}

macro_rules! containers {
    ($($trait:ident { $($method:ident($($key:ident)?);)* })*) => {$(
        impl ser::$trait for Finite {
            type Ok = ();
            type Error = Fault;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? value: &T) -> Result<(), Fault> {
                $(self.0 = $key;)?
                value.serialize(*self)
            })*

            fn end(self) -> Result<(), Fault> {
                Ok(())
            }
        }
    )*};
}

containers! {
    SerializeSeq { serialize_element(); }
    SerializeTuple { serialize_element(); }
    SerializeMap { serialize_key(); serialize_value(); }
    SerializeStruct { serialize_field(key); }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_that_is_not_finite_is_refused_by_name() {
        #[derive(serde::Serialize)]
        struct Answer {
            shares: Vec<Option<f64>>,
        }
        assert_eq!(to_json(&Answer { shares: vec![Some(0.5), None] }).unwrap(), b"{\"shares\":[0.5,null]}\n");
        assert!(to_json(&Answer { shares: vec![Some(f64::NAN)] }).unwrap_err().detail.contains("`shares`"));
    }
}
