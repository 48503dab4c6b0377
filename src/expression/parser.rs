//! From text to the steps of a stack machine, by recursive descent of bounded depth.

use super::Step;
use super::operation::{Binary, Unary};
use crate::context::{Context, Limit};
use crate::error::{Error, Result, unknown};

/// Operators of one precedence, each before any that it begins with.
type Operators = &'static [(&'static str, Binary)];

const COMPARISONS: Operators = &[
    ("<=", Binary::AtMost),
    (">=", Binary::AtLeast),
    ("==", Binary::Equal),
    ("!=", Binary::Unequal),
    ("<", Binary::Less),
    (">", Binary::Greater),
];
const SUMS: Operators = &[("+", Binary::Add), ("-", Binary::Subtract)];
const PRODUCTS: Operators = &[("*", Binary::Multiply), ("/", Binary::Divide)];

const FUNCTIONS: [(&str, Step); 10] = [
    ("abs", Step::Unary(Unary::Abs)),
    ("sqrt", Step::Unary(Unary::Sqrt)),
    ("exp", Step::Unary(Unary::Exp)),
    ("ln", Step::Unary(Unary::Ln)),
    ("sin", Step::Unary(Unary::Sin)),
    ("cos", Step::Unary(Unary::Cos)),
    ("tan", Step::Unary(Unary::Tan)),
    ("min", Step::Binary(Binary::Min)),
    ("max", Step::Binary(Binary::Max)),
    ("if", Step::If),
];

/// Whether an expression can refer to this name: a letter or `_`, then letters, digits and `_`.
pub fn is_name(text: &str) -> bool {
    text.starts_with(begins_name) && text.chars().all(continues_name)
}

fn begins_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub(super) fn parse(context: &Context, text: &str, names: &[&str]) -> Result<Vec<Step>> {
    let mut parser = Parser { context, text, rest: text.trim_start(), names, steps: Vec::new(), depth: 0 };
    parser.comparison()?;
    if parser.rest.is_empty() { Ok(parser.steps) } else { Err(parser.expected("an operator or the end")) }
}

struct Parser<'a> {
    context: &'a Context,
    text: &'a str,
    /// What is left to read, with no leading space.
    rest: &'a str,
    names: &'a [&'a str],
    steps: Vec<Step>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest.trim_start();
        taken
    }

    fn accept(&mut self, symbol: &str) -> bool {
        let found = self.rest.starts_with(symbol);
        if found {
            self.advance(symbol.len());
        }
        found
    }

    fn operator(&mut self, operators: Operators) -> Option<Binary> {
        operators.iter().find(|(symbol, _)| self.accept(symbol)).map(|&(_, operation)| operation)
    }

    fn expected(&self, what: &str) -> Error {
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        let found = self.rest.chars().next().map_or("the end".into(), |c| format!("`{c}`"));
        Error::invalid(format!("at character {column}: expected {what}, but found {found}"))
    }

    fn nested(&mut self, part: fn(&mut Self) -> Result<()>) -> Result<()> {
        self.depth += 1;
        self.context.admit(Limit::Nesting, self.depth)?;
        part(self)?;
        self.depth -= 1;
        Ok(())
    }

    fn comparison(&mut self) -> Result<()> {
        self.sum()?;
        if let Some(operation) = self.operator(COMPARISONS) {
            self.sum()?;
            self.steps.push(Step::Binary(operation));
            // Read from the left, `0 < x < 1` would compare a truth value with 1.
            if COMPARISONS.iter().any(|(symbol, _)| self.rest.starts_with(symbol)) {
                return Err(self.expected("no second comparison (write `a < x < b` as `(a < x) * (x < b)`)"));
            }
        }
        Ok(())
    }

    fn sum(&mut self) -> Result<()> {
        self.chain(SUMS, |parser| parser.chain(PRODUCTS, Self::signed))
    }

    fn chain(&mut self, operators: Operators, operand: fn(&mut Self) -> Result<()>) -> Result<()> {
        operand(self)?;
        while let Some(operation) = self.operator(operators) {
            operand(self)?;
            self.steps.push(Step::Binary(operation));
        }
        Ok(())
    }

    fn signed(&mut self) -> Result<()> {
        let mut negative = false;
        while let Some(sign) = self.operator(SUMS) {
            negative ^= sign == Binary::Subtract;
        }
        self.atom()?;
        if self.accept("^") {
            self.nested(Self::signed)?;
            match self.steps.last_mut() {
                Some(last @ Step::Number(2.0)) => *last = Step::Unary(Unary::Square),
                Some(last @ Step::Number(3.0)) => *last = Step::Unary(Unary::Cube),
                _ => self.steps.push(Step::Binary(Binary::Power)),
            }
        }
        self.steps.extend(negative.then_some(Step::Unary(Unary::Negate)));
        Ok(())
    }

    fn atom(&mut self) -> Result<()> {
        if self.accept("(") {
            self.nested(Self::comparison)?;
            return if self.accept(")") { Ok(()) } else { Err(self.expected("an operator or `)`")) };
        }
        if !self.rest.starts_with(begins_name) {
            return self.number();
        }
        let name = self.advance(self.rest.find(|c| !continues_name(c)).unwrap_or(self.rest.len()));
        if self.accept("(") {
            return self.call(name);
        }
        self.steps.push(match self.names.iter().position(|known| *known == name) {
            Some(position) => Step::Name(position),
            None if name == "pi" => Step::Number(std::f64::consts::PI),
            None => return Err(unknown("name", name, &[self.names, &["pi"]].concat())),
        });
        Ok(())
    }

    fn number(&mut self) -> Result<()> {
        let digits = self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        match fast_float2::parse_partial::<f64, _>(self.rest) {
            Ok((value, length)) if digits && value.is_finite() => {
                self.advance(length);
                self.steps.push(Step::Number(value));
                Ok(())
            }
            Ok(_) if digits => Err(self.expected("a number below 1.8e308")),
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    fn call(&mut self, name: &str) -> Result<()> {
        let Some(&(_, step)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            return Err(unknown("function", name, &FUNCTIONS.map(|(known, _)| known)));
        };
        let mut count = 0;
        while count == 0 || self.accept(",") {
            self.nested(Self::comparison)?;
            count += 1;
            if count > 1 && matches!(step, Step::Binary(_)) {
                self.steps.push(step);
            }
        }
        if !self.accept(")") {
            return Err(self.expected("an operator, `,` or `)`"));
        }
        let wanted = match (step, count) {
            (Step::Binary(_), 2..) => return Ok(()),
            (Step::Unary(_), 1) | (Step::If, 3) => {
                self.steps.push(step);
                return Ok(());
            }
            (Step::Binary(_), _) => "two or more arguments",
            (Step::If, _) => "three arguments",
            _ => "one argument",
        };
        Err(Error::invalid(format!("`{name}` takes {wanted}, not {count}")))
    }
}
