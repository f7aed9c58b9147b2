//! One module for each family of directives: how it is loaded, and what it does to a request.

pub(crate) mod access;
pub(crate) mod access_log;
pub(crate) mod auth;
pub(crate) mod echo;
pub(crate) mod error_page;
pub(crate) mod files;
pub(crate) mod gateway;
pub(crate) mod headers;
pub(crate) mod listen;
pub(crate) mod location;
pub(crate) mod proxy;
pub(crate) mod proxy_redirect;
pub(crate) mod rewrite;
pub(crate) mod root;
pub(crate) mod script;
pub(crate) mod server;
pub(crate) mod setting;
pub(crate) mod try_files;
pub(crate) mod upstream;
mod upstream_reply;

pub(crate) use access_log::AccessLog;
pub(crate) use echo::Command;
pub(crate) use error_page::ErrorPage;
pub(crate) use files::Types;
pub(crate) use headers::{AddHeader, HeaderInheritance, merge_headers};
pub(crate) use listen::{Address, Listener, gather_listeners};
pub(crate) use location::{LocationKind, Locations};
pub(crate) use proxy_redirect::ProxyRedirect;
pub(crate) use root::{Root, RootPart};
pub(crate) use script::{Statement, compile_script};
pub(crate) use server::ServerDraft;
pub(crate) use setting::size;
pub(crate) use try_files::TryFiles;
pub(crate) use upstream::{Param, Pass, check_upstream_ports};
