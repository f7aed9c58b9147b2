//! Times as text.

use std::cell::RefCell;
use std::io::Write;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use jiff::tz::Offset;
use ngxvar::{HandlerError, Host, Peek, Scratch};

use super::table::{Out, write_number};
use crate::environment::System;
use crate::{Connection, Environment};

#[derive(Clone, Copy)]
pub(super) enum Style {
    CommonLog,
    Iso8601,
}

/// A time as text, and the second that it stands for.
struct Stamp {
    second: Option<u64>,
    text: [u8; 32],
    length: usize,
}

impl Stamp {
    const NONE: Self = Self { second: None, text: [0; 32], length: 0 };

    #[cold]
    fn new(style: Style, now: SystemTime, world: &dyn Environment) -> Result<Self, HandlerError> {
        let offset = Offset::from_seconds(world.utc_offset(now))?;
        let local = offset.to_datetime(Timestamp::try_from(now)?);
        let (pattern, colon) = match style {
            Style::CommonLog => ("%d/%b/%Y:%H:%M:%S ", ""),
            Style::Iso8601 => ("%Y-%m-%dT%H:%M:%S", ":"),
        };
        let sign = if offset.is_negative() { '-' } else { '+' };
        let minutes = offset.seconds().abs() / 60;
        let mut text = [0; 32];
        let mut free = &mut text[..];
        write!(
            free,
            "{}{sign}{:02}{colon}{:02}",
            local.strftime(pattern),
            minutes / 60,
            minutes % 60
        )?;
        let unused = free.len();
        Ok(Self { second: Some(since_epoch(now).as_secs()), length: text.len() - unused, text })
    }
}

thread_local! {
    /// The real clock's text for each style, made once a second.
    static STAMPS: RefCell<[Stamp; 2]> = const { RefCell::new([Stamp::NONE; 2]) };
}

/// The text of this second, if this thread has made it already.
#[inline]
pub(super) fn peek_local<'r>(
    style: Style,
    connection: &Connection,
    room: &'r mut Scratch,
) -> Peek<'r> {
    let second = connection.own_world().is_none().then(current_second);
    let length = STAMPS.with_borrow(|stamps| {
        let stamp = &stamps[style as usize];
        room[..stamp.text.len()].copy_from_slice(&stamp.text);
        (second.is_some() && stamp.second == second).then_some(stamp.length)
    });
    length.map_or(Peek::Ask, |length| Peek::Found(&room[..length]))
}

pub(super) fn write_local<H: Host>(
    style: Style,
    connection: &Connection,
    out: Out<'_, '_, H>,
) -> Result<(), HandlerError> {
    if let Some(world) = connection.own_world() {
        return Stamp::new(style, world.now(), world)
            .map(|stamp| out.write(&stamp.text[..stamp.length]));
    }
    let second = current_second();
    STAMPS.with_borrow_mut(|stamps| {
        let stamp = &mut stamps[style as usize];
        if stamp.second != Some(second) {
            *stamp =
                Stamp::new(style, SystemTime::UNIX_EPOCH + Duration::from_secs(second), &System)?;
        }
        out.write(&stamp.text[..stamp.length]);
        Ok(())
    })
}

/// The kernel's coarse clock is some milliseconds behind, as nginx's own is, and much cheaper.
#[cfg(target_os = "linux")]
#[inline]
fn current_second() -> u64 {
    rustix::time::clock_gettime(rustix::time::ClockId::RealtimeCoarse)
        .tv_sec
        .try_into()
        .unwrap_or(0)
}

#[cfg(not(target_os = "linux"))]
fn current_second() -> u64 {
    since_epoch(SystemTime::now()).as_secs()
}

#[inline]
pub(super) fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}

/// Seconds with three decimals.
pub(super) fn write_seconds<H: Host>(duration: Duration, out: Out<'_, '_, H>) {
    let digit = |unit| b'0' + (duration.subsec_millis() / unit % 10) as u8;
    write_number(duration.as_secs(), out);
    out.write([b'.', digit(100), digit(10), digit(1)]);
}
