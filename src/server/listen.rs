//! Connections, and the way down after a signal.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::Router;
use axum::http::{Request, Uri};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};
use tower::ServiceExt;

use super::Service;
use super::socket::Impatient;

const POLL: Duration = Duration::from_millis(20);

pub async fn listen(router: Router, service: Arc<Service>) -> Result<(), String> {
    let settings = &service.settings;
    let listener = TcpListener::bind(settings.bind).await;
    let listener = listener.map_err(|fault| format!("setting `bind`: cannot listen on {}: {fault}", settings.bind))?;
    let signal = signal().map_err(|fault| format!("cannot watch for signals: {fault}"))?;
    let address = listener.local_addr().unwrap_or(settings.bind);
    tracing::info!(threads = settings.threads, "listening on http://{address}{}/", settings.base_path);

    let base: Arc<str> = settings.base_path.as_str().into();
    let app = TowerToHyperService::new(router.map_request(move |request| unmounted(request, &base)));
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(settings.idle);
    let connections = GracefulShutdown::new();
    let accept = async {
        loop {
            // Accepting fails while the process has no file descriptor to spare.
            let Ok((stream, _)) = listener.accept().await else {
                sleep(POLL).await;
                continue;
            };
            _ = stream.set_nodelay(true);
            tokio::spawn(
                connections
                    .watch(http.serve_connection(TokioIo::new(Impatient::new(stream, settings.idle)), app.clone())),
            );
        }
    };
    tokio::select! {
        () = accept => {}
        () = drain(signal, &service) => {}
    }
    drop(listener);
    _ = timeout(settings.idle, connections.shutdown()).await;
    tracing::info!("stopped");
    Ok(())
}

/// Ends once a signal has come and the work in hand is done. Until then probes are still answered.
async fn drain(signal: impl Future<Output = ()>, service: &Service) {
    signal.await;
    service.draining.store(true, Relaxed);
    tracing::info!("finishing the work in hand");
    sleep(service.settings.drain).await;
    service.closed.store(true, Relaxed);
    // Jobs get as long as a request would. Those still running then go back to the queue, for another replica.
    let metrics = &service.metrics;
    _ = timeout(service.settings.deadline, until_none(&[&metrics.in_flight, &metrics.jobs_running])).await;
    service.jobs.abandon();
    _ = timeout(service.settings.idle, until_none(&[&metrics.in_flight, &metrics.jobs_running])).await;
}

/// Ends when the gauges have all read 0 twice running: a worker rests for a moment between two jobs.
async fn until_none(gauges: &[&prometheus::IntGauge]) {
    let mut quiet = 0;
    while quiet < 2 {
        sleep(POLL).await;
        quiet = if gauges.iter().all(|gauge| gauge.get() == 0) { quiet + 1 } else { 0 };
    }
}

#[cfg(unix)]
fn signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

/// Takes `base_path` off a request, if the gateway has not.
fn unmounted(mut request: Request<Incoming>, base: &str) -> Request<Incoming> {
    let target = request.uri().path_and_query().map_or("", |target| target.as_str());
    let inner: Option<Uri> = match target.strip_prefix(base).filter(|_| !base.is_empty()) {
        Some(rest) if rest.starts_with('/') => rest.parse().ok(),
        Some(rest) if rest.is_empty() || rest.starts_with('?') => format!("/{rest}").parse().ok(),
        _ => None,
    };
    if let Some(inner) = inner {
        *request.uri_mut() = inner;
    }
    request
}
