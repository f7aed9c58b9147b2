//! Debian's nginx with its echo, set-misc and headers-more modules, started on loopback for one config.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, io, thread};

use crate::wire::Child;

const WRAPPER: &str = "load_module /usr/lib/nginx/modules/ndk_http_module.so;
load_module /usr/lib/nginx/modules/ngx_http_echo_module.so;
load_module /usr/lib/nginx/modules/ngx_http_set_misc_module.so;
load_module /usr/lib/nginx/modules/ngx_http_headers_more_filter_module.so;
daemon off; master_process off; pid nginx.pid; error_log error.log; events {}
http {
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
    lingering_close off; # so that the log line is there when the connection closes
    include case.conf;
}";

pub struct Nginx {
    folder: PathBuf,
    _process: Child,
}

impl Nginx {
    fn command(folder: &Path, config: &str) -> io::Result<Command> {
        fs::write(folder.join("nginx.conf"), WRAPPER)?;
        fs::write(folder.join("case.conf"), config)?;
        for leftover in ["nginx.pid", "error.log", "access.log"] {
            let _ = fs::remove_file(folder.join(leftover));
        }
        let mut command = Command::new("nginx");
        command
            .arg("-p")
            .arg(folder.join(""))
            .args(["-c", "nginx.conf", "-e", "error.log"])
            .current_dir(folder);
        Ok(command)
    }

    /// Why `nginx -t` refuses the config, if it does.
    pub fn refusal(folder: &Path, config: &str) -> io::Result<Option<String>> {
        let test = Self::command(folder, config)?.arg("-t").output()?;
        Ok((!test.status.success()).then(|| String::from_utf8_lossy(&test.stderr).into_owned()))
    }

    /// `None` if nginx refuses the config.
    pub fn start(folder: &Path, config: &str) -> io::Result<Option<Self>> {
        let mut command = Self::command(folder, config)?;
        let mut process = Child(command.stderr(Stdio::null()).spawn()?);
        while !folder.join("nginx.pid").exists() {
            if process.0.try_wait()?.is_some() {
                return Ok(None);
            }
            thread::sleep(Duration::from_millis(1));
        }
        Ok(Some(Self { folder: folder.to_owned(), _process: process }))
    }

    /// What was written to a log since the last call. nginx appends, so emptying it is safe.
    pub fn take_log(&self, name: &str) -> io::Result<Vec<u8>> {
        let path = self.folder.join(name);
        let written = fs::read(&path).unwrap_or_default();
        fs::write(path, "").map(|()| written)
    }
}
