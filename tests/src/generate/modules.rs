//! The directives of set-misc and headers-more.

use super::Generator;

impl Generator {
    pub(super) fn set_misc(&mut self) -> String {
        let target = self.one_of("v0|v1|v2");
        let source = self.maybe(75, |it| format!(" \"{}\"", it.template()));
        match self.rng.u8(..8) {
            0 => format!("set_if_empty ${target} \"{}\"; ", self.template()),
            1 => {
                let (digest, message) = (self.one_of("sha1|sha256"), self.template());
                format!(
                    "set_hmac_{digest} ${target} k$arg_a \"{message}\"; set_encode_hex ${target}; "
                )
            }
            2 => {
                let code = self.one_of("hex|base64");
                format!("set_encode_{code} ${target}{source}; set_decode_{code} ${target}; ")
            }
            _ => {
                let names =
                    "escape_uri|unescape_uri|md5|sha1|encode_base64|encode_hex|quote_json_str";
                format!("set_{} ${target}{source}; ", self.one_of(names))
            }
        }
    }

    pub(super) fn output_edit(&mut self) -> String {
        let options =
            self.one_of("||||-s 404|-s '200 302'|-t text/plain|-t 'u/p text/html' -s 200");
        if self.chance(30) {
            return format!(
                "more_clear_headers {options} {}; ",
                self.one_of("X-Up|x-*|X-M1 Set-Cookie|X-H1")
            );
        }
        let name = self.one_of("X-M1: |X-M2:|x-up |X-M3: |Set-Cookie: |Cache-Control: c");
        format!("more_set_headers {options} \"{name}{}\"; ", self.template())
    }

    pub(super) fn input_edit(&mut self) -> String {
        if self.chance(30) {
            return format!(
                "more_clear_input_headers {}; ",
                self.one_of("X-K|x-n*|Referer Cookie|X-New")
            );
        }
        let (option, name) = (self.one_of("|||-r"), self.one_of("X-K|X-New|X-Real-IP|Referer"));
        format!(
            "more_set_input_headers {option} \"{name}: {}\"; ",
            self.one_of("k1|10.1.0.1|$arg_a|$v0")
        )
    }
}
