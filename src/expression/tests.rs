use super::*;
use crate::error::Kind;
use crate::simulation::Stream;

const NAMES: [&str; 3] = ["x", "y", "σ_1"];

fn compile(text: &str) -> Result<Expression> {
    Expression::compile(&Context::for_tests(), text, &NAMES)
}

fn value(text: &str) -> f64 {
    compile(text).unwrap().value(&[3.0, -2.0, 0.5])
}

#[test]
fn operators_bind_as_documented() {
    let table = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2^-2", 0.25),
        ("2^-y^2", 0.0625),
        ("12/4/3", 1.0),
        ("1 - 2 - -x", 2.0),
        ("y^3 + 5e-1*2 + .5", -6.5),
        ("1 + 2*x < 8", 1.0),
        ("(x >= 3) + (x != 3) + (y <= -2) + (y == -2) + (x > 3)", 3.0),
        ("min(x, y, σ_1) * max(x, y, 4)", -8.0),
        ("if(y > 0, sqrt(y), abs(y))", 2.0),
        ("cos(pi) + sin(0) + tan(0) + exp(0) + ln(1)", 0.0),
        ("ln(0)", f64::NEG_INFINITY),
        ("ln(1/0)", f64::INFINITY),
    ];
    for (text, wanted) in table {
        assert_eq!(value(text), wanted, "{text}");
    }
    assert!((value("ln(1e-310)") - 1e-310_f64.ln()).abs() < 1e-12);
}

#[test]
fn nan_is_never_swallowed() {
    for text in ["ln(y) > 0", "min(1, sqrt(y))", "max(sqrt(y), 1)", "if(sqrt(y), 1, 1)", "sqrt(y)^0", "1^sqrt(y)"] {
        assert!(value(text).is_nan(), "{text}");
    }
}

#[test]
fn faults_are_described() {
    let table = [
        ("x + wind", "`wind`"),
        ("x + * y", "character 5"),
        ("(x", "`)`"),
        ("", "the end"),
        ("2 x", "character 3"),
        ("log(x)", "`log`"),
        ("min(x)", "two or more"),
        ("sqrt(x, y)", "one argument"),
        ("0 < x < 1", "second comparison"),
        ("1e999", "1.8e308"),
    ];
    for (text, piece) in table {
        let error = compile(text).unwrap_err();
        assert!(error.kind == Kind::Invalid && error.detail.contains(piece), "{text}: {error}");
    }
}

#[test]
fn length_and_depth_are_limited() {
    for text in ["(".repeat(5000), "x^".repeat(4000), "abs(".repeat(2000), "x+".repeat(6000)] {
        assert_eq!(compile(&text).unwrap_err().kind, Kind::LimitExceeded);
    }
    assert_eq!(value(&("x+".repeat(4000) + "x")), 12_003.0);
    assert_eq!(value(&("-".repeat(9000) + "x")), 3.0);
    assert_eq!(value(&("1+1*(".repeat(30) + "x" + &")".repeat(30))), 33.0);
}

fn pick<'a>(stream: &mut Stream, choices: &'a str) -> &'a str {
    let choices: Vec<&str> = choices.split(' ').collect();
    choices[stream.index(choices.len())]
}

fn well_formed(stream: &mut Stream, depth: usize) -> String {
    if depth == 0 {
        return pick(stream, "x y σ_1 pi 0 2 3 1e308 0.5").into();
    }
    let [a, b, c] = [(); 3].map(|()| {
        let below = stream.index(depth);
        well_formed(stream, below)
    });
    match stream.index(4) {
        0 => format!("{}({a})", pick(stream, "- abs sqrt exp ln sin cos tan")),
        1 => format!("{}({a}, {b}, {c})", pick(stream, "min max if")),
        _ => format!("({a} {} {b})", pick(stream, "+ - * / ^ < <= > >= == !=")),
    }
}

/// Damaged texts compile or are refused, and whatever compiles gives the same values by block as by point.
#[test]
fn fuzzed_texts_never_panic() {
    let (context, mut stream) = (Context::for_tests(), Stream::new(1, 0));
    let mut columns = [[0.0; BLOCK + 7]; 2];
    columns.iter_mut().for_each(|column| stream.normals(column));
    let inputs = [Input::Column(&columns[0]), Input::Column(&columns[1]), Input::Constant(0.5)];
    let (mut compiled, mut out) = (0, [0.0; BLOCK + 7]);
    for _ in 0..20_000 {
        let mut text: Vec<char> = well_formed(&mut stream, 5).chars().collect();
        let damage = stream.index(3);
        for _ in 0..damage {
            let place = stream.index(text.len() + 1);
            let end = text.len().min(place + stream.index(3));
            text.splice(place..end, pick(&mut stream, "( ) , . e E- ^ - ! = < \0 \u{a0} é 𝛑 9 inf if( ").chars());
        }
        let text: String = text.into_iter().collect();
        let Ok(expression) = Expression::compile(&context, &text, &NAMES) else {
            assert!(damage > 0, "{text}");
            continue;
        };
        compiled += 1;
        expression.evaluate(&inputs, &mut out);
        for i in (0..out.len()).step_by(20) {
            let single = expression.value(&[columns[0][i], columns[1][i], 0.5]);
            assert!(single == out[i] || (single.is_nan() && out[i].is_nan()), "{text}");
        }
    }
    assert!((6_000..15_000).contains(&compiled));
}

#[test]
fn linear_expressions_are_recognised() {
    let linear = |text: &str| compile(text).unwrap().as_linear(2, &[4.0]);
    assert_eq!(linear("3 - (x - 2*y)/sqrt(σ_1) + x*σ_1"), Some((vec![3.5, 1.0], 3.0)));
    assert!(["x*y", "1/x", "abs(y)", "if(x, 1, 2)", "x/0"].iter().all(|text| linear(text).is_none()));
}
