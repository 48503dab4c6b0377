//! A model in the form that paths are drawn from: claims at a finite rate, and a Brownian motion between them.

use crate::context::Context;
use crate::distribution::{Distribution, mixture};
use crate::error::{At, Result, require};
use crate::figure::Figure;
use crate::measure::Answer;
use crate::numerics::panels::{geometric, power_head};
use crate::numerics::quadrature::integrate;
use crate::process::{Levy, Process, TailTable};
use crate::ruin::model::{Claims, Model, Premium};
use crate::simulation::{Simulation, Stream};

/// Sizes are tabulated at this many even steps of the logarithm of their tail, to past the reach of a uniform.
const STEPS: usize = 16_384;
const DEEPEST: f64 = 38.0;

/// Draws sizes whose tail is one in a table.
pub struct Sizes(Vec<f64>);

impl Sizes {
    /// The sizes from `least` on, where the tail of this `order` is `total`.
    pub fn new(table: &TailTable, order: usize, (least, total): (f64, f64)) -> Self {
        let size = |k: usize| table.size_at(order, total * (-DEEPEST * k as f64 / STEPS as f64).exp(), least);
        Self([least].into_iter().chain((1..=STEPS).map(size)).collect())
    }

    /// The size whose tail has fallen by `exp(-depth)`.
    #[inline]
    pub fn at(&self, depth: f64) -> f64 {
        let position = (depth * (STEPS as f64 / DEEPEST)).min(STEPS as f64 - 1.0);
        let i = position as usize;
        self.0[i] + (position - i as f64) * (self.0[i + 1] - self.0[i])
    }
}

/// Where a series of random numbers comes from.
pub enum Source {
    Law(Distribution),
    Table(Sizes),
}

impl Source {
    pub fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        match self {
            Self::Law(law) => law.fill(stream, out),
            Self::Table(sizes) => {
                stream.exponentials(out);
                out.iter_mut().for_each(|x| *x = sizes.at(*x));
            }
        }
    }
}

/// What happens next in one state of the claims.
pub enum Event {
    /// A claim from the source at this position.
    Claim(usize),
    Switch(usize),
}

/// The events of one state, each with the sum of the rates up to its own.
pub type State = Vec<(f64, Event)>;

pub struct Motion {
    pub context: Context,
    pub sources: Vec<Source>,
    pub states: Vec<State>,
    pub initial: Vec<f64>,
    /// The law of the waits, unless they are exponential, and of the first wait if that differs.
    pub waits: Option<(Source, Option<Sizes>)>,
    pub premium: Premium,
    /// The claims' own drift and variance between claims, with those of the jumps too small to draw.
    pub drift: f64,
    pub variance: f64,
    pub volatility: f64,
    /// Jumps below this size are not drawn, and stand for this much of the variance.
    pub cutoff: f64,
    pub small_variance: f64,
}

/// The size below which jumps are left out, so that the first moment in which that shows errs by less than a third
/// of the relative standard error. `level` is the distance that matters, and `order` the order of that moment.
pub fn cutoff(levy: &Levy, level: f64, order: f64, simulation: Simulation) -> f64 {
    let (index, size) = (levy.process.activity_index(), levy.size().unwrap_or(level));
    let has_own_size = levy.jump_tail().rate() > 0.0;
    let level = if level == 0.0 {
        size
    } else if has_own_size {
        level.min(size)
    } else {
        level
    };
    let share = (0.3 / (simulation.samples.max(10_000) as f64).sqrt()).powf((order - index).recip());
    level * share.max(2000.0_f64.powf(-index.recip()))
}

/// The integral of `x^power` times the rate of jumps above `x`, up to `end`.
pub fn small_moment(table: &TailTable, power: i32, end: f64) -> f64 {
    let weighted = |x: f64| x.powi(power) * table.at(1, x).value;
    let knots: Vec<f64> = geometric(1e-12 * end, end, 3.0).collect();
    (integrate(weighted, &knots, 1e-10) + power_head(weighted, knots[0])).value
}

fn cumulated(events: impl IntoIterator<Item = (f64, Event)>) -> State {
    let mut total = 0.0;
    let add = |(rate, event)| {
        total += rate;
        (total, event)
    };
    events.into_iter().filter(|(rate, _)| *rate > 0.0).map(add).collect()
}

impl Motion {
    /// `level` is the least distance from a barrier that paths start at. Pointers are those of the request.
    pub fn new(context: &Context, model: &Model, level: f64, simulation: Simulation) -> Result<Self> {
        let mut motion = Self {
            context: context.clone(),
            sources: Vec::new(),
            states: Vec::new(),
            initial: vec![1.0],
            waits: None,
            premium: model.premium.clone(),
            drift: 0.0,
            variance: 0.0,
            volatility: model.volatility,
            cutoff: 0.0,
            small_variance: 0.0,
        };
        match &model.claims {
            Claims::Levy(process) => {
                let counts_claims = matches!(model.premium, Premium::ByLastClaim { .. });
                let detail = "with infinitely many small claims there is no last claim";
                require(!counts_claims || process.activity().is_finite(), detail).at("premium_rule").at("model")?;
                motion.add_levy(process, level, simulation);
            }
            Claims::Renewal { wait, severity, stationary } => {
                let equilibrium = || {
                    let levy = Levy::new(context, Process::compound_poisson(1.0, wait.clone()));
                    Sizes::new(levy.table(), 2, (0.0, levy.jump_mean))
                };
                motion.waits = Some((Source::Law(wait.clone()), stationary.then(equilibrium)));
                motion.sources.push(Source::Law(severity.clone()));
                motion.states.push(vec![(wait.mean().value.recip(), Event::Claim(0))]);
            }
            Claims::Modulated { generator, states, initial } => {
                motion.sources.extend(states.iter().map(|state| Source::Law(state.severity.clone())));
                let switches = |i: usize| generator[i].iter().enumerate().map(|(j, &rate)| (rate, Event::Switch(j)));
                let state = |i: usize| cumulated([(states[i].rate, Event::Claim(i))].into_iter().chain(switches(i)));
                (motion.states, motion.initial) = ((0..states.len()).map(state).collect(), initial.clone());
            }
        }
        Ok(motion)
    }

    fn add_levy(&mut self, process: &Process, level: f64, simulation: Simulation) {
        (self.drift, self.variance) = (process.drift, process.variance);
        let (rate, mut events) = (process.arrivals.iter().map(|part| part.rate).sum::<f64>(), Vec::new());
        if rate > 0.0 {
            let parts = process.arrivals.iter().map(|part| (part.rate / rate, part.severity.clone()));
            let severity = if let [only] = &process.arrivals[..] {
                only.severity.clone()
            } else {
                mixture(parts.collect(), &self.context)
            };
            self.sources.push(Source::Law(severity));
            events.push((rate, Event::Claim(0)));
        }
        if !process.is_compound_poisson() {
            let levy = Levy::new(&self.context, process.named_parts());
            let (table, diffuses) = (levy.table(), !process.has_bounded_variation() || self.volatility > 0.0);
            let order = if diffuses {
                3.0
            } else if level > 0.0 {
                2.0
            } else {
                1.0
            };
            let cutoff =
                if levy.process.activity().is_finite() { 0.0 } else { cutoff(&levy, level, order, simulation) };
            let rate = table.at(1, cutoff).value;
            if cutoff > 0.0 {
                let has_mean = levy.jump_mean.is_finite();
                let below =
                    if has_mean { levy.jump_mean - table.at(2, cutoff).value } else { small_moment(table, 0, cutoff) };
                self.drift += below - cutoff * rate;
                self.small_variance =
                    f64::from(diffuses) * (2.0 * small_moment(table, 1, cutoff) - cutoff * cutoff * rate);
                (self.variance, self.cutoff) = (self.variance + self.small_variance, cutoff);
            }
            events.push((rate, Event::Claim(self.sources.len())));
            self.sources.push(Source::Table(Sizes::new(table, 1, (cutoff, rate))));
        }
        self.states.push(cumulated(events));
    }

    /// The overshoot of a barrier that a path reached without a drawn jump: zero, unless the small jumps did it.
    pub fn overshoot_without_jump(&self, stream: &mut Stream) -> f64 {
        let variance = self.variance + self.volatility * self.volatility;
        if stream.uniform() * variance < self.small_variance { 0.5 * self.cutoff * stream.uniform() } else { 0.0 }
    }

    /// An answer with the bias stated. The measures of an amount of money are in doubt by a part of the cutoff.
    pub fn stated_answer(&self, mut answer: Answer, is_money: bool) -> Answer {
        let blur = if is_money && self.small_variance > 0.0 { 0.1 * self.cutoff } else { 0.0 };
        answer.measures.iter_mut().for_each(|figure| figure.estimate = figure.estimate.widen(blur));
        answer.figures().for_each(|figure| *figure = self.stated(figure.clone()));
        answer
    }

    /// A figure with the bias of the paths stated, if they have any.
    pub fn stated(&self, figure: impl Into<Figure>) -> Figure {
        let figure: Figure = figure.into();
        let diffuses = self.variance + self.volatility > 0.0;
        match self.premium {
            _ if figure.detail.is_some() => figure,
            _ if self.cutoff > 0.0 => stated_cutoff(figure, self.cutoff),
            Premium::BySurplus { .. } if diffuses => figure.with_detail(
                "next to a threshold the premium is held fixed over short steps, a bias of the order of 1e-4",
            ),
            _ => figure,
        }
    }
}

pub fn stated_cutoff(figure: Figure, cutoff: f64) -> Figure {
    figure.with_detail(format!(
        "jumps below {cutoff:.2e} are replaced by their mean, and by their variance if the path diffuses; the bias is \
         meant to be a third of the standard error, and sizes below that cutoff are not resolved"
    ))
}
