//! Just enough SCGI, uwsgi and FastCGI to see a request's parameters, each as a header line.

use std::io::{self, BufRead, Read};

use ngxvar_http::Protocol;
use ngxvar_http::testing::text;

const FASTCGI_END: u8 = 3;
const FASTCGI_PARAMS: u8 = 4;
const FASTCGI_INPUT: u8 = 5;
const FASTCGI_OUTPUT: u8 = 6;

/// The protocol whose requests start with this byte.
pub fn recognise(first: u8) -> Option<Protocol> {
    match first {
        0 => Some(Protocol::Uwsgi),
        1 => Some(Protocol::FastCgi),
        b'1'..=b'9' => Some(Protocol::Scgi),
        _ => None,
    }
}

pub fn read_params(protocol: Protocol, stream: &mut impl BufRead) -> io::Result<Vec<String>> {
    let words = match protocol {
        Protocol::Uwsgi => uwsgi_words(stream),
        Protocol::FastCgi => fastcgi_words(stream),
        _ => scgi_words(stream),
    }?;
    Ok(words
        .chunks_exact(2)
        .map(|pair| format!("{}: {}", text(&pair[0]), text(&pair[1])))
        .collect())
}

/// An HTTP response, as FastCGI carries it.
pub fn fastcgi_reply(response: &[u8]) -> Vec<u8> {
    let record = |kind, content: &[u8]| {
        let [high, low] = (content.len() as u16).to_be_bytes();
        [&[1, kind, 0, 1, high, low, 0, 0], content].concat()
    };
    let output = [b"Status:", &response["HTTP/1.1".len()..]].concat();
    [record(FASTCGI_OUTPUT, &output), record(FASTCGI_OUTPUT, &[]), record(FASTCGI_END, &[0; 8])]
        .concat()
}

fn take(stream: &mut impl Read, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

fn take_array<const N: usize>(stream: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

fn scgi_words(stream: &mut impl BufRead) -> io::Result<Vec<Vec<u8>>> {
    let mut digits = Vec::new();
    stream.read_until(b':', &mut digits)?;
    let length: usize = text(&digits).trim_end_matches(':').parse().map_err(io::Error::other)?;
    Ok(take(stream, length + ",".len())?.split(|&byte| byte == 0).map(<[u8]>::to_vec).collect())
}

fn uwsgi_words(stream: &mut impl Read) -> io::Result<Vec<Vec<u8>>> {
    let [_, low, high, _] = take_array(stream)?;
    let block = take(stream, u16::from_le_bytes([low, high]).into())?;
    let (mut rest, mut words) = (&block[..], Vec::new());
    while !rest.is_empty() {
        let length = u16::from_le_bytes(take_array(&mut rest)?);
        words.push(take(&mut rest, length.into())?);
    }
    Ok(words)
}

fn fastcgi_words(stream: &mut impl Read) -> io::Result<Vec<Vec<u8>>> {
    let mut block = Vec::new();
    loop {
        let [_, kind, _, _, high, low, padding, _] = take_array(stream)?;
        let content = take(stream, u16::from_be_bytes([high, low]).into())?;
        take(stream, padding.into())?;
        match kind {
            FASTCGI_PARAMS => block.extend(content),
            FASTCGI_INPUT if content.is_empty() => break,
            _ => {}
        }
    }
    let (mut rest, mut words) = (&block[..], Vec::new());
    while !rest.is_empty() {
        let (name, value) = (fastcgi_length(&mut rest)?, fastcgi_length(&mut rest)?);
        words.extend([take(&mut rest, name)?, take(&mut rest, value)?]);
    }
    Ok(words)
}

fn fastcgi_length(stream: &mut impl Read) -> io::Result<usize> {
    Ok(match take_array(stream)? {
        [short @ ..0x80] => short.into(),
        [first] => {
            let [second, third, fourth] = take_array(stream)?;
            u32::from_be_bytes([first & 0x7f, second, third, fourth]) as usize
        }
    })
}
