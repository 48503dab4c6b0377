//! What each operator and function does, to one number and to a block of them.

use super::Input;
use crate::numerics::elementary;
use crate::numerics::kernels::vectorised;

/// Declares operations from one formula each, which serves the single value and the vector loop alike.
macro_rules! operations {
    ($kind:ident($($argument:ident),*), $with:ident { $($name:ident => $formula:expr,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $kind {
            $($name,)*
        }

        impl $kind {
            #[inline(always)]
            pub fn of(self, $($argument: f64),*) -> f64 {
                match self { $(Self::$name => $formula,)* }
            }
        }

        /// Repeats a loop for each operation, so that the choice is made outside it.
        macro_rules! $with {
            ($operation:ident, $body:expr) => {
                match $operation { $($kind::$name => { let $operation = $kind::$name; $body })* }
            };
        }
    };
}

operations!(Unary(x), with_unary {
    Negate => -x,
    Square => x * x,
    Cube => x * x * x,
    Abs => x.abs(),
    Sqrt => x.sqrt(),
    Exp => elementary::exp::<false>(x),
    Ln => ln(x),
    Sin => x.sin(),
    Cos => x.cos(),
    Tan => x.tan(),
});

operations!(Binary(a, b), with_binary {
    Add => a + b,
    Subtract => a - b,
    Multiply => a * b,
    Divide => a / b,
    Power => unless_nan(a, b, a.powf(b)),
    Min => unless_nan(a, b, if b < a { b } else { a }),
    Max => unless_nan(a, b, if b > a { b } else { a }),
    Less => unless_nan(a, b, f64::from(a < b)),
    AtMost => unless_nan(a, b, f64::from(a <= b)),
    Greater => unless_nan(a, b, f64::from(a > b)),
    AtLeast => unless_nan(a, b, f64::from(a >= b)),
    Equal => unless_nan(a, b, f64::from(a == b)),
    Unequal => unless_nan(a, b, f64::from(a != b)),
});

#[inline(always)]
fn unless_nan(a: f64, b: f64, value: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { value }
}

/// The vector logarithm, extended to zero, subnormal, infinite and negative arguments.
#[inline(always)]
fn ln(x: f64) -> f64 {
    const LIFT: f64 = 18_446_744_073_709_551_616.0;
    let (lifted, lift) = if x < f64::MIN_POSITIVE { (x * LIFT, 64.0 * std::f64::consts::LN_2) } else { (x, 0.0) };
    let finite = if x == f64::INFINITY { x } else { elementary::ln::<false>(lifted) - lift };
    let otherwise = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    if x > 0.0 { finite } else { otherwise }
}

/// `if(test, a, b)`.
#[inline(always)]
pub fn choose(test: f64, a: f64, b: f64) -> f64 {
    unless_nan(test, test, if test == 0.0 { b } else { a })
}

vectorised! {
    pub fn apply_unary(operation: Unary, values: &mut [f64]) {
        with_unary!(operation, for x in values {
            *x = operation.of(*x);
        });
    }

    pub fn apply_binary(operation: Binary, left: &mut [f64], right: Input<'_>) {
        match right {
            Input::Constant(b) => with_binary!(operation, for a in left {
                *a = operation.of(*a, b);
            }),
            Input::Column(right) => with_binary!(operation, for (a, &b) in left.iter_mut().zip(right) {
                *a = operation.of(*a, b);
            }),
        }
    }
}
