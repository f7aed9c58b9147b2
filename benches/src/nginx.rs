//! nginx's side: Debian's nginx with the probe module, on Unix sockets in a temporary folder.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::Duration;
use std::{fs, thread};

use ngxvar_benches::Result;
use ngxvar_benches::workloads::{HEADERS, TARGET, Task, Workload};

const BUILD: &str = "cp -r /usr/share/nginx/src src && cd src \
    && ./configure --with-compat --with-cc-opt=-O2 --without-http_gzip_module --add-dynamic-module=.. \
    && make -f objs/Makefile modules";

pub fn build_probe(folder: &Path) -> Result<PathBuf> {
    fs::write(folder.join("probe.c"), include_str!("../ngx_http_probe_module.c"))?;
    let config = "ngx_module_type=HTTP ngx_module_name=ngx_http_probe_module ngx_module_srcs=../probe.c\n. auto/module\n";
    fs::write(folder.join("config"), config)?;
    let built = Command::new("sh").args(["-c", BUILD]).current_dir(folder).output()?;
    if !built.status.success() {
        let said = String::from_utf8_lossy(&built.stderr);
        return Err(format!(
            "cannot build the nginx module; install nginx, nginx-dev and libpcre2-dev: {said}"
        )
        .into());
    }
    Ok(folder.join("src/objs/ngx_http_probe_module.so"))
}

/// A whole nginx.conf that needs nothing outside its folder.
pub fn wrap(main: &str, http: &str) -> String {
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path tmp;"))
        .join(" ");
    format!(
        "{main} daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}\nhttp {{ {temporary} access_log off;\n{http}\n}}\n"
    )
}

pub fn command(folder: &Path) -> Command {
    let mut command = Command::new("nginx");
    command.arg("-p").arg(folder.join("")).args(["-c", "nginx.conf", "-e", "stderr"]);
    command
}

pub struct Nginx {
    folder: tempfile::TempDir,
    process: Child,
}

impl Nginx {
    pub fn start(probe: &Path, workload: &Workload) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let (location, format) = match workload.task {
            Task::Value(template) => (format!("probe value \"{template}\";"), "combined"),
            Task::Log(format) => {
                (format!("access_log /dev/null {format} buffer=256k; probe log \"\";"), format)
            }
            Task::Script(script, template) => {
                (format!("{script} probe script \"{template}\";"), "combined")
            }
        };
        let vary = workload
            .varies
            .as_ref()
            .map(|(field, keys)| format!("probe_vary {field} \"{}\";", keys.join("\" \"")))
            .unwrap_or_default();
        let (http, at) = (&workload.http, folder.path().display());
        let http = format!(
            "map_hash_max_size 262144; map_hash_bucket_size 128; {http}
            server {{ listen unix:{at}/timed; location / {{ {location} {vary} }} }}
            server {{ listen unix:{at}/logged; access_log line.log {format}; return 200; }}"
        );
        fs::write(
            folder.path().join("nginx.conf"),
            wrap(&format!("load_module {}; pcre_jit on;", probe.display()), &http),
        )?;
        let mut nginx = Self { process: command(folder.path()).spawn()?, folder };
        while !nginx.folder.path().join("nginx.pid").exists() {
            if nginx.process.try_wait()?.is_some() {
                return Err("nginx did not start".into());
            }
            thread::sleep(Duration::from_millis(20));
        }
        Ok(nginx)
    }

    /// Nanoseconds for a round, and the result.
    pub fn time(&self) -> Result<(f64, Vec<u8>)> {
        let reply = self.ask("timed")?;
        let (nanoseconds, result) = reply
            .split_once("\r\n\r\n")
            .and_then(|(_, body)| body.split_once(' '))
            .ok_or("the probe gave no time")?;
        Ok((nanoseconds.parse()?, result.into()))
    }

    pub fn log_line(&self) -> Result<Vec<u8>> {
        let path = self.folder.path().join("line.log");
        fs::write(&path, "")?;
        self.ask("logged")?;
        Ok(fs::read(path)?)
    }

    fn ask(&self, socket: &str) -> Result<String> {
        let mut stream = UnixStream::connect(self.folder.path().join(socket))?;
        let headers = HEADERS.map(|(name, value)| format!("{name}: {value}\r\n")).concat();
        stream.write_all(format!("GET {TARGET} HTTP/1.0\r\n{headers}\r\n").as_bytes())?;
        let mut reply = String::new();
        stream.read_to_string(&mut reply)?;
        Ok(reply)
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
