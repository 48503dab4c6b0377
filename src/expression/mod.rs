//! Arithmetic written by the user, compiled once and run over blocks of samples.
//!
//! The language has numbers, names, `pi`, `+ - * / ^`, comparisons, `if(test, a, b)`, `abs sqrt exp ln sin cos tan`,
//! `min` and `max`. NaN passes through every operation, except from the branch that `if` does not choose.

mod linear;
mod operation;
mod parser;
#[cfg(test)]
mod tests;

use crate::context::{Context, Limit};
use crate::error::{Error, Result};
use operation::{Binary, Unary, choose};
pub use parser::is_name;

/// Samples evaluated together: few enough for the whole stack to stay in the first-level cache.
const BLOCK: usize = 256;

/// One instruction of a stack machine.
#[derive(Clone, Copy, Debug)]
enum Step {
    Number(f64),
    Name(usize),
    Unary(Unary),
    Binary(Binary),
    If,
}

/// What a name stands for over a run of samples.
#[derive(Clone, Copy, Debug)]
pub enum Input<'a> {
    Column(&'a [f64]),
    Constant(f64),
}

#[derive(Clone, Debug)]
pub struct Expression {
    steps: Vec<Step>,
    /// The most values on the stack at once.
    height: usize,
}

impl Expression {
    /// Compiles `text`, whose names become their positions in `names`.
    ///
    /// # Errors
    /// `invalid` for bad syntax or an unknown name, and `limit_exceeded` for a text too long or too deeply nested.
    pub fn compile(context: &Context, text: &str, names: &[impl AsRef<str>]) -> Result<Self> {
        context.admit(Limit::ExpressionLength, text.chars().count())?;
        let steps = parser::parse(context, text, &names.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
        let (mut now, mut height) = (0, 0);
        for step in &steps {
            match step {
                Step::Number(_) | Step::Name(_) => now += 1,
                Step::Unary(_) => {}
                Step::Binary(_) => now -= 1,
                Step::If => now -= 2,
            }
            height = height.max(now);
        }
        Ok(Self { steps, height })
    }

    /// Whether the name at this position appears.
    pub fn uses(&self, name: usize) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Name(used) if *used == name))
    }

    /// The value at one point, which has an entry for each name. The same bits as [`Expression::evaluate`] gives.
    pub fn value(&self, point: &[f64]) -> f64 {
        let (mut short, mut long) = ([0.0; 16], Vec::new());
        let stack = if self.height <= short.len() {
            &mut short[..]
        } else {
            long.resize(self.height, 0.0);
            &mut long[..]
        };
        let mut top = 0;
        for &step in &self.steps {
            let (taken, value) = match step {
                Step::Number(x) => (0, x),
                Step::Name(name) => (0, point[name]),
                Step::Unary(operation) => (1, operation.of(stack[top - 1])),
                Step::Binary(operation) => (2, operation.of(stack[top - 2], stack[top - 1])),
                Step::If => (3, choose(stack[top - 3], stack[top - 2], stack[top - 1])),
            };
            stack[top - taken] = value;
            top = top - taken + 1;
        }
        stack[0]
    }

    /// Fills `out` with the value at each sample, NaN included. A column that is used is at least as long as `out`.
    pub fn evaluate(&self, inputs: &[Input], out: &mut [f64]) {
        let width = BLOCK.min(out.len()).max(1);
        let mut buffers = vec![0.0; self.height * width];
        let mut stack = Vec::with_capacity(self.height);
        for (block, out) in out.chunks_mut(width).enumerate() {
            let (start, count) = (block * width, out.len());
            let mut machine = Machine { stack: &mut stack, buffers: &mut buffers, count };
            for &step in &self.steps {
                match step {
                    Step::Number(x) => machine.stack.push(Some(Input::Constant(x))),
                    Step::Name(name) => machine.stack.push(Some(match inputs[name] {
                        Input::Column(column) => Input::Column(&column[start..start + count]),
                        constant => constant,
                    })),
                    Step::Unary(operation) => machine.unary(operation),
                    Step::Binary(operation) => machine.binary(operation),
                    Step::If => machine.branch(),
                }
            }
            out.copy_from_slice(machine.load(0));
            stack.clear();
        }
    }

    /// The refusal of an expression that gave NaN at `point`, showing the values of the names that it uses.
    pub fn undefined_at(&self, names: &[impl AsRef<str>], point: &[f64]) -> Error {
        const SHOWN: usize = 12;
        let used = names.iter().zip(point).enumerate().filter(|(i, _)| self.uses(*i)).take(SHOWN);
        let values: Vec<String> = used.map(|(_, (name, x))| format!("{} = {x:?}", name.as_ref())).collect();
        let place = if values.is_empty() { String::new() } else { format!(" at {}", values.join(", ")) };
        Error::invalid(format!(
            "the expression is not a number{place}; look for 0/0, or a root, logarithm or power of a negative number"
        ))
    }
}

/// The stack for one block. `None` stands for the values in the buffer of that position.
struct Machine<'m, 'a> {
    stack: &'m mut Vec<Option<Input<'a>>>,
    buffers: &'m mut [f64],
    count: usize,
}

impl Machine<'_, '_> {
    /// Brings the values at a position of the stack into its buffer.
    fn load(&mut self, position: usize) -> &mut [f64] {
        let buffer = &mut self.buffers[position * self.count..][..self.count];
        match self.stack[position].take() {
            Some(Input::Column(column)) => buffer.copy_from_slice(column),
            Some(Input::Constant(x)) => buffer.fill(x),
            None => {}
        }
        buffer
    }

    fn unary(&mut self, operation: Unary) {
        let top = self.stack.len() - 1;
        match &mut self.stack[top] {
            Some(Input::Constant(x)) => *x = operation.of(*x),
            _ => operation::apply_unary(operation, self.load(top)),
        }
    }

    fn binary(&mut self, operation: Binary) {
        let mut right = self.stack.pop().flatten();
        let top = self.stack.len() - 1;
        if let (Binary::Multiply | Binary::Add, Some(Input::Constant(_)), Some(_)) = (operation, self.stack[top], right)
        {
            std::mem::swap(&mut self.stack[top], &mut right);
        }
        if let (Some(Input::Constant(a)), Some(Input::Constant(b))) = (&mut self.stack[top], right) {
            *a = operation.of(*a, b);
            return;
        }
        self.load(top);
        let (left, above) = self.buffers[top * self.count..].split_at_mut(self.count);
        operation::apply_binary(operation, left, right.unwrap_or(Input::Column(&above[..self.count])));
    }

    fn branch(&mut self) {
        let first = self.stack.len() - 3;
        for position in first..first + 3 {
            self.load(position);
        }
        let (tests, branches) = self.buffers[first * self.count..].split_at_mut(self.count);
        for ((test, &a), &b) in tests.iter_mut().zip(&*branches).zip(&branches[self.count..]) {
            *test = choose(*test, a, b);
        }
        self.stack.truncate(first + 1);
    }
}
