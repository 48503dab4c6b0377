//! Numbers, checked for range as they are read.

use utoipa::openapi::schema::{KnownFormat, ObjectBuilder, SchemaFormat, Type};

use super::{Node, Schema, Schemas, Wire, read_cells, scan};
use crate::context::{Context, Limit};
use crate::error::{Error, Result, each};

/// Bytes of a list that one thread parses at a time.
const PIECE: usize = 1 << 17;
/// The largest whole number that every JSON reader holds exactly.
const EXACT: f64 = 9_007_199_254_740_992.0;

fn real() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Number).format(Some(SchemaFormat::KnownFormat(KnownFormat::Double)))
}

fn whole(least: u8) -> Schema {
    let format = SchemaFormat::KnownFormat(KnownFormat::Int64);
    ObjectBuilder::new().schema_type(Type::Integer).format(Some(format)).minimum(Some(least)).into()
}

impl Wire for f64 {
    fn decode(node: Node) -> Result<Self> {
        scan::number(node.literal()).ok_or_else(|| node.expected("a finite number"))
    }

    fn schema(_: &mut Schemas) -> Schema {
        real().into()
    }

    fn decode_list(node: Node) -> Result<Vec<Self>> {
        let Some(text @ [b'[', ..]) = node.json() else { return each(node.items()?, Self::decode) };
        number_list(text, node.context())?.map_err(|position| Error::invalid("expected a finite number").at(position))
    }
}

/// Parses a JSON list of numbers, or gives the position of the first item that is not one.
pub fn number_list(list: &[u8], context: &Context) -> Result<Result<Vec<f64>, usize>> {
    let pieces = scan::pieces(scan::inside(list), b',', PIECE);
    let mut counts: Vec<usize> = context.parallel(&pieces, |piece| memchr::memchr_iter(b',', piece).count());
    counts.last_mut().into_iter().for_each(|last| *last += 1);
    let total = counts.iter().sum();
    context.admit(Limit::Cells, total)?;
    context.keep_floats(total)?;
    let mut numbers = vec![0.0; total];
    let (mut rest, mut first) = (&mut numbers[..], 0);
    let tasks = pieces.into_iter().zip(counts).map(|(piece, count)| {
        first += count;
        (piece, rest.split_off_mut(..count).unwrap_or_default(), first - count)
    });
    let faults = context.parallel(tasks, |(piece, out, first)| {
        read_cells(piece, out, |_, cell| scan::number(cell.trim_ascii())).err().map(|position| first + position)
    });
    Ok(faults.into_iter().flatten().next().map_or(Ok(numbers), Err))
}

impl Wire for usize {
    fn decode(node: Node) -> Result<Self> {
        let number = scan::number(node.literal()).filter(|x| x.fract() == 0.0 && *x >= 0.0);
        // A count too large to hold is past every limit, and is refused by the one that applies.
        number.map(|x| x.min(EXACT) as usize).ok_or_else(|| node.expected("a whole number, 0 or more"))
    }

    fn schema(_: &mut Schemas) -> Schema {
        whole(0)
    }
}

impl Wire for u64 {
    fn decode(node: Node) -> Result<Self> {
        let digits = std::str::from_utf8(node.literal()).ok().and_then(|text| text.parse().ok());
        let spelled = || scan::number(node.literal()).filter(|x| x.fract() == 0.0 && (0.0..=EXACT).contains(x));
        digits.or_else(|| Some(spelled()? as u64)).ok_or_else(|| node.expected("a whole number from 0 to 2^64 - 1"))
    }

    fn schema(_: &mut Schemas) -> Schema {
        whole(0)
    }
}

/// A whole number, 1 or more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Count(usize);

impl Count {
    pub fn get(self) -> usize {
        self.0
    }
}

impl Wire for Count {
    fn decode(node: Node) -> Result<Self> {
        let count = usize::decode(node).ok().filter(|&count| count > 0);
        count.map(Self).ok_or_else(|| node.expected("a whole number, 1 or more"))
    }

    fn schema(_: &mut Schemas) -> Schema {
        whole(1)
    }
}

/// The advice for a fraction that was given in percent.
fn as_fraction(x: f64) -> String {
    let fraction = format!("{x}e-2").parse::<f64>().ok().filter(|_| x > 1.0 && x < 100.0);
    fraction.map(|fraction| format!("; for {x}% use {fraction}")).unwrap_or_default()
}

macro_rules! ranges {
    ($($name:ident $what:literal |$x:ident| $holds:expr, $advice:expr, $($bound:ident $end:literal)*;)*) => {$(
        #[doc = concat!("Checked to be ", $what, ".")]
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct $name(f64);

        impl $name {
            pub fn get(self) -> f64 {
                self.0
            }
        }

        impl Wire for $name {
            fn decode(node: Node) -> Result<Self> {
                let $x = scan::number(node.literal()).ok_or_else(|| node.expected($what))?;
                if $holds { Ok(Self($x + 0.0)) } else { Err(Error::invalid(node.expected($what).detail + &$advice)) }
            }

            fn schema(_: &mut Schemas) -> Schema {
                real()$(.$bound(Some($end)))*.into()
            }
        }
    )*};
}

ranges! {
    Positive "a positive number" |x| x > 0.0, "", exclusive_minimum 0;
    NonNegative "a number, 0 or more" |x| x >= 0.0, "", minimum 0;
    Probability "a number from 0 to 1" |x| (0.0..=1.0).contains(&x), as_fraction(x), minimum 0 maximum 1;
    Level "a confidence level strictly between 0 and 1" |x| x > 0.0 && x < 1.0, as_fraction(x),
        exclusive_minimum 0 exclusive_maximum 1;
    Tolerance "a probability strictly between 0 and 1" |x| x > 0.0 && x < 1.0, as_fraction(x),
        exclusive_minimum 0 exclusive_maximum 1;
}

impl Level {
    pub const USUAL: Self = Self(0.99);
}
