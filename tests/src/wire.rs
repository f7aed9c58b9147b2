//! Just enough HTTP/1.1 to talk to a server on loopback, byte for byte.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use ngxvar_http::Protocol;
use ngxvar_http::testing::text;

use crate::gateway_wire;

const PATIENCE: Duration = Duration::from_secs(20);

/// A request or a response.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    pub first_line: String,
    pub headers: Vec<String>,
    pub body: Vec<u8>,
}

impl Message {
    /// `None` if the peer closed without sending one.
    pub fn read_head(stream: &mut impl BufRead) -> io::Result<Option<Self>> {
        let mut lines = Vec::new();
        while let Some(line) = read_line(stream)?.filter(|line| !line.is_empty()) {
            lines.push(line);
        }
        Ok((!lines.is_empty()).then(|| Self {
            first_line: lines.remove(0),
            headers: lines,
            body: Vec::new(),
        }))
    }

    /// Reads a body that is chunked or has a length.
    pub fn read_body(&mut self, stream: &mut impl BufRead) -> io::Result<()> {
        if self.header("transfer-encoding").is_none() {
            let length = self.header("content-length").and_then(|length| length.parse().ok());
            return stream.take(length.unwrap_or(0)).read_to_end(&mut self.body).map(drop);
        }
        loop {
            let line = read_line(stream)?.ok_or(io::ErrorKind::UnexpectedEof)?;
            let length = u64::from_str_radix(&line, 16).map_err(io::Error::other)?;
            stream.take(length).read_to_end(&mut self.body)?;
            read_line(stream)?;
            if length == 0 {
                return Ok(());
            }
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let mut pairs = self.headers.iter().filter_map(|line| line.split_once(':'));
        pairs.find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }

    pub fn status(&self) -> u16 {
        self.first_line.split(' ').nth(1).and_then(|code| code.parse().ok()).unwrap_or(0)
    }
}

fn read_line(stream: &mut impl BufRead) -> io::Result<Option<String>> {
    let mut line = Vec::new();
    stream.read_until(b'\n', &mut line)?;
    Ok(line.strip_suffix(b"\r\n").map(text))
}

pub fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

/// A port that was free a moment ago.
pub fn free_port() -> io::Result<u16> {
    Ok(TcpListener::bind(loopback(0))?.local_addr()?.port())
}

/// Waits for a server that is starting.
pub fn connect(port: u16) -> io::Result<BufReader<TcpStream>> {
    let deadline = Instant::now() + PATIENCE;
    let stream = loop {
        match TcpStream::connect(loopback(port)) {
            Err(_) if Instant::now() < deadline => thread::sleep(Duration::from_millis(10)),
            result => break result?,
        }
    };
    stream.set_read_timeout(Some(PATIENCE))?;
    Ok(BufReader::new(stream))
}

/// Sends one request on a connection of its own, and waits until the server closes it.
pub fn ask(port: u16, request: &str) -> io::Result<Option<Message>> {
    let mut stream = connect(port)?;
    stream.get_mut().write_all(request.as_bytes())?;
    let Some(mut response) = Message::read_head(&mut stream)? else { return Ok(None) };
    if !request.starts_with("HEAD ") {
        response.read_body(&mut stream)?;
    }
    io::copy(&mut stream, &mut io::sink())?;
    Ok(Some(response))
}

/// A server that keeps each request, and answers as a function says. It ends with the process.
pub struct Backend {
    pub port: u16,
    seen: Arc<Mutex<Vec<Message>>>,
}

impl Backend {
    pub fn start(answer: impl Fn(&Message) -> Message + Send + 'static) -> io::Result<Self> {
        Self::start_waiting(PATIENCE, answer)
    }

    /// Answers when a body has paused for so long. nginx announces some that it never sends.
    pub fn start_waiting(
        pause: Duration,
        answer: impl Fn(&Message) -> Message + Send + 'static,
    ) -> io::Result<Self> {
        let listener = TcpListener::bind(loopback(0))?;
        let backend = Self { port: listener.local_addr()?.port(), seen: Arc::default() };
        let seen = Arc::clone(&backend.seen);
        let serve = move |stream: TcpStream| {
            stream.set_read_timeout(Some(PATIENCE))?;
            let mut stream = BufReader::new(stream);
            let protocol = stream.fill_buf()?.first().copied().and_then(gateway_wire::recognise);
            let request = match protocol {
                Some(protocol) => {
                    let headers = gateway_wire::read_params(protocol, &mut stream)?;
                    Some(Message { first_line: protocol.to_string(), headers, body: Vec::new() })
                }
                None => Message::read_head(&mut stream)?,
            };
            let Some(mut request) = request else { return Ok(()) };
            stream.get_ref().set_read_timeout(Some(pause))?;
            match request.read_body(&mut stream) {
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Err(error),
                _ => {}
            }
            let Message { first_line, headers, body } = answer(&request);
            seen.lock().map_err(|_| io::ErrorKind::Other)?.push(request);
            let headers: String = headers.iter().map(|line| format!("{line}\r\n")).collect();
            let head = format!(
                "{first_line}\r\nContent-Length: {}\r\nConnection: close\r\n{headers}\r\n",
                body.len()
            );
            let response = [head.as_bytes(), &body].concat();
            match protocol {
                Some(Protocol::FastCgi) => {
                    stream.get_mut().write_all(&gateway_wire::fastcgi_reply(&response))
                }
                _ => stream.get_mut().write_all(&response),
            }
        };
        thread::spawn(move || {
            listener.incoming().flatten().for_each(|stream| drop::<io::Result<()>>(serve(stream)))
        });
        Ok(backend)
    }

    /// The requests since the last call.
    pub fn take(&self) -> Vec<Message> {
        self.seen.lock().map(|mut seen| std::mem::take(&mut *seen)).unwrap_or_default()
    }
}

/// A child process that is killed when this is dropped.
pub struct Child(pub std::process::Child);

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
