//! The command line.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand};

use crate::config::Settings;

/// An HTTP service for tail risk. Settings come from the built-in defaults, then --config, then
/// TAILRISK_<NAME> in the environment, then flags.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// The address to listen on, or to probe [default: 127.0.0.1:8080]
    #[arg(long, global = true, value_name = "ADDR")]
    bind: Option<String>,
    /// A TOML file of settings
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service (the default)
    Serve,
    /// Print the OpenAPI document
    Openapi,
    /// Probe a running service, and exit with 0 if it is ready
    Healthcheck,
}

/// Runs the `tailrisk` command with this process's arguments.
pub fn main() -> ExitCode {
    let Arguments { command, bind, config } = Arguments::parse();
    let settings = || Settings::load(config.as_deref(), bind.as_deref());
    let outcome = match command.unwrap_or(Command::Serve) {
        Command::Serve => settings().and_then(crate::server::serve),
        Command::Openapi => {
            writeln!(std::io::stdout(), "{}", crate::server::openapi("")).map_err(|fault| fault.to_string())
        }
        Command::Healthcheck => settings().and_then(|settings| probe(settings.bind)),
    };
    outcome.map_or_else(
        |message| {
            _ = writeln!(std::io::stderr(), "tailrisk: {message}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn probe(mut address: SocketAddr) -> Result<(), String> {
    const PATIENCE: Duration = Duration::from_secs(3);
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    let ask = || {
        let mut stream = TcpStream::connect_timeout(&address, PATIENCE)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(b"GET /readyz HTTP/1.0\r\n\r\n")?;
        let mut status = [0; 12];
        stream.read_exact(&mut status).map(|()| status)
    };
    match ask() {
        Ok(status) if status.ends_with(b"200") => Ok(()),
        Ok(_) => Err(format!("the service at {address} is not ready")),
        Err(fault) => Err(format!("no service answers at {address}: {fault}")),
    }
}
