//! What /metrics shows.

use prometheus::core::Collector;
use prometheus::{HistogramOpts, HistogramVec, IntCounterVec, IntGauge, Opts, Registry, TextEncoder};

const SECONDS: [f64; 13] = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0, 30.0, 60.0];

pub struct Metrics {
    registry: Registry,
    pub requests: IntCounterVec,
    pub latency: HistogramVec,
    pub cancellations: IntCounterVec,
    pub jobs: IntCounterVec,
    pub in_flight: IntGauge,
    pub queued: IntGauge,
    pub running: IntGauge,
    pub jobs_running: IntGauge,
    pub memory: IntGauge,
}

impl Metrics {
    pub fn new() -> prometheus::Result<Self> {
        fn listed<C: Collector + Clone + 'static>(registry: &Registry, collector: C) -> prometheus::Result<C> {
            registry.register(Box::new(collector.clone())).map(|()| collector)
        }
        let registry = Registry::new_custom(Some("tailrisk".into()), None)?;
        let counter =
            |name, help, labels: &[&str]| listed(&registry, IntCounterVec::new(Opts::new(name, help), labels)?);
        let gauge = |name, help| listed(&registry, IntGauge::new(name, help)?);
        let latency =
            HistogramOpts::new("request_duration_seconds", "Time to answer, by route.").buckets(SECONDS.into());
        let metrics = Self {
            requests: counter("requests_total", "Requests answered, by route and status.", &["route", "status"])?,
            latency: listed(&registry, HistogramVec::new(latency, &["route"])?)?,
            cancellations: counter("cancellations_total", "Computations stopped, by cause.", &["cause"])?,
            jobs: counter("jobs_total", "Jobs that this replica ended, by state.", &["state"])?,
            in_flight: gauge("requests_in_flight", "Computations being received, waiting or running.")?,
            queued: gauge("queue_depth", "Computations waiting for a thread.")?,
            running: gauge("computations_running", "Computations on a thread, jobs included.")?,
            jobs_running: gauge("jobs_running", "Jobs that this replica is running.")?,
            memory: gauge("memory_reserved_bytes", "Working memory claimed by requests.")?,
            registry,
        };
        for cause in ["deadline", "hangup", "job"] {
            metrics.cancellations.with_label_values(&[cause]);
        }
        Ok(metrics)
    }

    pub fn text(&self) -> String {
        TextEncoder::new().encode_to_string(&self.registry.gather()).unwrap_or_default()
    }
}

/// Holds a gauge one higher for as long as it lives.
pub struct Counted(IntGauge);

impl Counted {
    pub fn new(gauge: &IntGauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
    }
}
