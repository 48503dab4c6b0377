//! The real binary on a free loopback port, and a small HTTP client for it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::Value;

pub struct Server {
    pub address: String,
    pub process: Child,
    log: Arc<Mutex<String>>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    head: String,
    pub body: Vec<u8>,
}

impl Server {
    /// Starts the service with these settings, named as in `config/default.toml`.
    pub fn start(settings: &[(&str, &str)]) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tailrisk"));
        command.args(["--bind", "127.0.0.1:0"]).env_clear().stderr(Stdio::piped());
        command.envs(settings.iter().map(|(name, value)| (format!("TAILRISK_{}", name.to_uppercase()), value)));
        let mut process = command.spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let first = lines.next().unwrap_or_default();
        let address = first.split("http://").nth(1).and_then(|rest| rest.split('/').next());
        let address = address.unwrap_or_else(|| panic!("the service did not start: {first}")).into();
        let log = Arc::new(Mutex::new(first + "\n"));
        let sink = log.clone();
        std::thread::spawn(move || {
            for line in lines {
                if line.contains("\"panic\"") {
                    eprintln!("{line}");
                }
                sink.lock().unwrap().push_str(&(line + "\n"));
            }
        });
        Self { address, process, log }
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// Sends a request such as `POST /v1/measures`, without waiting for the reply.
    pub fn begin(&self, request: &str, headers: &[&str], body: &[u8]) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let headers: String = headers.iter().flat_map(|header| [*header, "\r\n"]).collect();
        let length = if headers.contains("Content-Length") {
            String::new()
        } else {
            format!("Content-Length: {}\r\n", body.len())
        };
        // The service may refuse, and hang up, before it has read everything.
        _ = stream.write_all(&[format!("{request} HTTP/1.0\r\n{headers}{length}\r\n").as_bytes(), body].concat());
        stream
    }

    pub fn send(&self, request: &str, headers: &[&str], body: &[u8]) -> Reply {
        Reply::read(self.begin(request, headers, body))
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send(&format!("GET {path}"), &[], b"")
    }

    /// A sample of /metrics, named without its prefix.
    pub fn metric(&self, name: &str) -> f64 {
        let prefix = format!("tailrisk_{name} ");
        self.get("/metrics").text().lines().find_map(|line| line.strip_prefix(&prefix)?.parse().ok()).unwrap()
    }

    pub fn post(&self, route: &str, request: &Value) -> Reply {
        self.send(&format!("POST {route}"), &["Content-Type: application/json"], request.to_string().as_bytes())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

impl Reply {
    pub fn read(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        _ = stream.read_to_end(&mut bytes);
        let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").expect("an HTTP reply");
        let head = String::from_utf8_lossy(&bytes[..end]).into_owned();
        Self { status: head[9..12].parse().unwrap(), head, body: bytes.split_off(end + 4) }
    }

    /// The value of a header, named in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.text()))
    }
}
