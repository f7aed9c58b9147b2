//! Expiry, charsets, cookies, caches, limits and gateways.

use super::Generator;

/// No reply may be cached and no limit is ever met, so nginx remembers nothing between requests.
pub(super) const ZONES: &str = "proxy_cache_path cache keys_zone=p:1m; scgi_cache_path scgi keys_zone=s:1m; \
    limit_req_zone $arg_a zone=r:1m rate=1000r/s; limit_conn_zone $http_x_k zone=c:1m; \
    map $arg_a $lifetime { default off; 1 max; k1 2h; \"\" -1; }\n";

impl Generator {
    pub(super) fn values(&mut self, percent: u8) -> String {
        let choices = [
            "expires epoch|expires max|expires off|expires 1h30m|expires -1|expires 0|expires $lifetime|expires $arg_a",
            "charset utf-8|charset off|charset $scheme|charset_types u/p t/t|charset_types *",
            "gzip on; gzip_vary on; gzip_min_length 1|gzip on; gzip_vary on|gzip_vary off|gzip_types text/plain u/p|gzip_types *",
            "proxy_cookie_domain .in.test $host|proxy_cookie_domain ~^\\.?(\\w+) $1.out|proxy_cookie_domain off|\
                proxy_cookie_path /p /q$arg_a|proxy_cookie_path ~*^/P(.*) /r$1|proxy_cookie_path off",
            "proxy_cookie_flags s secure samesite=lax|proxy_cookie_flags ~ nosecure httponly|\
                proxy_cookie_flags ~^T nosamesite $arg_a|proxy_cookie_flags off",
            "proxy_cache p|proxy_cache p; proxy_cache_bypass $arg_a $cookie_c|proxy_cache off|proxy_cache_methods POST|\
                scgi_cache s; scgi_cache_key $uri; scgi_cache_bypass $arg_b|proxy_no_cache $arg_b",
            "limit_req zone=r burst=9999 nodelay|limit_conn c 100",
            "proxy_set_body b=$arg_b|scgi_param HTTP_X_K \"\"|scgi_param P $arg_a if_not_empty; scgi_param HTTP_COOKIE $arg_b|\
                scgi_pass_request_headers off",
        ];
        choices.map(|words| self.maybe(percent, |it| format!("{}; ", it.one_of(words)))).concat()
    }
}
