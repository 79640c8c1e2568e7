//! Decides who may connect. Loopback needs checks too, because any web site can make a browser
//! send requests to it.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use subtle::ConstantTimeEq;

use crate::token::Token;

#[derive(Debug, Clone)]
pub struct Admission {
    is_loopback: bool,
    token: Option<Token>,
    hosts: Vec<String>,
    origins: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Denial(pub StatusCode, pub String);

impl Admission {
    /// `None` if the address is not loopback, and there is no token. `hosts` and `origins` are
    /// allowed in addition to the server's own.
    pub fn new(
        address: IpAddr,
        token: Option<Token>,
        hosts: &[String],
        origins: &[String],
    ) -> Option<Self> {
        let is_loopback = address.to_canonical().is_loopback();
        let mut hosts = [hosts, &["localhost".to_owned()]].concat();
        if !is_loopback {
            let name = gethostname::gethostname().to_string_lossy().into_owned();
            hosts.extend([format!("{name}.local"), name]);
        }
        let origins = origins.to_vec();
        (is_loopback || token.is_some()).then_some(Self { is_loopback, token, hosts, origins })
    }

    /// Applies to every request, because someone else's domain name can be pointed at this machine
    /// (DNS rebinding).
    pub(super) fn check_host_and_origin(&self, headers: &HeaderMap) -> Result<(), Denial> {
        let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or("?"));
        let authority = text(header::HOST).unwrap_or("");
        let parsed = authority.parse::<Authority>().ok().filter(|_| !authority.contains('@'));
        let host = parsed.as_ref().map_or("", Authority::host);
        let is_own_address = match host.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => !self.is_loopback || address.to_canonical().is_loopback(),
            Err(_) => false,
        };
        if !is_own_address && !self.hosts.iter().any(|allowed| allowed.eq_ignore_ascii_case(host)) {
            let reason = format!(
                "the host `{host:.100}` is not a known name of this rig. To allow it, serve with --allow-host"
            );
            return Err(Denial(StatusCode::FORBIDDEN, reason));
        }
        let Some(origin) = text(header::ORIGIN) else { return Ok(()) };
        let is_same = |other: &str| {
            other.trim_end_matches('/').eq_ignore_ascii_case(origin.trim_end_matches('/'))
        };
        if is_same(&format!("http://{authority}"))
            || self.origins.iter().any(|other| is_same(other))
        {
            return Ok(());
        }
        let reason = format!(
            "the page at `{origin:.100}` is from another site. If you trust it, serve with --allow-origin"
        );
        Err(Denial(StatusCode::FORBIDDEN, reason))
    }

    /// Applies to every request that reads the rig's data or commands the rig.
    pub(super) fn check_token(&self, headers: &HeaderMap, uri: &Uri) -> Result<(), Denial> {
        let Some(token) = self.token.as_ref().map(Token::as_str) else { return Ok(()) };
        let matches = |given: &[u8]| bool::from(given.ct_eq(token.as_bytes()));
        let bearer = headers
            .get(header::AUTHORIZATION)
            .and_then(|value| value.as_bytes().strip_prefix(b"Bearer "));
        let mut query = form_urlencoded::parse(uri.query().unwrap_or("").as_bytes());
        let in_query = query.find(|(key, _)| key == "token");
        if bearer.is_some_and(matches)
            || in_query.is_some_and(|(_, given)| matches(given.as_bytes()))
        {
            return Ok(());
        }
        let reason = "the token is missing or wrong. Add /?token=… to the end of the address";
        Err(Denial(StatusCode::UNAUTHORIZED, reason.to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admission(address: &str, token: Option<&str>) -> Option<Admission> {
        let token = token.map(|token| token.parse().unwrap());
        let (hosts, origins) = (["rig.lab".to_owned()], ["file://".to_owned()]);
        Admission::new(address.parse().unwrap(), token, &hosts, &origins)
    }

    fn headers(pairs: &[(&'static str, &str)]) -> HeaderMap {
        let given = pairs.iter().filter(|(_, value)| !value.is_empty());
        given.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect()
    }

    #[test]
    fn only_loopback_needs_no_token() {
        for (address, is_allowed) in [
            ("127.0.0.1", true),
            ("::1", true),
            ("0.0.0.0", false),
            ("::", false),
            ("192.0.2.1", false),
        ] {
            assert_eq!(admission(address, None).is_some(), is_allowed, "{address}");
            assert!(admission(address, Some("secret")).is_some());
        }
    }

    #[test]
    fn unknown_hosts_and_origins_are_refused() {
        let local = admission("127.0.0.1", None).unwrap();
        for (host, origin, is_admitted) in [
            ("127.0.0.1:9090", "", true),
            ("[::1]:9090", "http://[::1]:9090", true),
            ("LOCALHOST:8000", "http://localhost:8000", true),
            ("rig.lab:9090", "http://rig.lab:9090", true),
            ("localhost:9090", "file://", true),
            ("localhost:9090", "http://localhost:8000", false),
            ("localhost:9090", "http://localhost:9090.other.example", false),
            ("localhost:9090", "null", false),
            ("other.example:9090", "http://other.example:9090", false),
            ("localhost.other.example", "", false),
            ("other.example@localhost", "", false),
            ("192.0.2.1:9090", "", false),
            ("", "", false),
        ] {
            let checked =
                local.check_host_and_origin(&headers(&[("host", host), ("origin", origin)]));
            assert_eq!(checked.is_ok(), is_admitted, "{host} {origin}");
        }
        let open = admission("0.0.0.0", Some("secret")).unwrap();
        assert!(open.check_host_and_origin(&headers(&[("host", "192.0.2.1:9090")])).is_ok());
        assert!(open.check_host_and_origin(&headers(&[("host", "other.example")])).is_err());
    }

    #[test]
    fn the_token_comes_in_the_address_or_a_header() {
        let guarded = admission("127.0.0.1", Some("secret")).unwrap();
        for (uri, bearer, is_admitted) in [
            ("/?a=1&token=secret", "", true),
            ("/", "Bearer secret", true),
            ("/", "", false),
            ("/?token=", "Bearer ", false),
            ("/?token=secre", "Bearer secrets", false),
        ] {
            let checked =
                guarded.check_token(&headers(&[("authorization", bearer)]), &uri.parse().unwrap());
            assert_eq!(checked.is_ok(), is_admitted, "{uri} {bearer}");
        }
    }
}
