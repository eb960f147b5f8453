import pytest

from sweepmesh.heads.http.digest import best_digest
from sweepmesh.heads.onvif.token import username_token

CHALLENGE = (
    'Digest realm="testrealm@host.com", qop="auth,auth-int", '
    'nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", opaque="5ccc069c403ebaf9f0171e9517f40e41"'
)


def test_a_digest_matches_the_example_in_rfc_2617(monkeypatch):
    monkeypatch.setattr("os.urandom", lambda _: bytes.fromhex("0a4f113b"))
    digest = best_digest([CHALLENGE])
    header = digest.authorization("Mufasa", "Circle Of Life", "GET", "/dir/index.html")
    assert 'response="6629fae49393a05397450978507c4ef1"' in header and 'opaque="5ccc' in header
    assert "nc=00000002" in digest.authorization("Mufasa", "", "GET", "/")


@pytest.mark.parametrize(
    ("headers", "algorithm"),
    [
        (['Basic realm="a, Digest nonce=b"'], None),
        (['Basic realm="a", Digest nonce="b"'], "MD5"),
        ([CHALLENGE, CHALLENGE + ", algorithm=SHA-256"], "SHA-256"),
        ([f'{CHALLENGE}, algorithm="SHA-512-256", {CHALLENGE}, algorithm=md5'], "MD5"),
        (['Digest nonce="b", qop="auth-int"'], None),
    ],
)
def test_the_best_usable_challenge_is_chosen(headers, algorithm):
    assert getattr(best_digest(headers), "algorithm", None) == algorithm


def test_a_user_name_stays_text():
    assert "&lt;a&gt;&amp;" in username_token("<a>&", "", 0)
    assert ">1970-01-01T00:00:00Z<" in username_token("a", "", 0)
    header = best_digest(['Digest nonce="a\r\n b"']).authorization('x"y', "", "GET", "/")
    assert 'username="x\\"y"' in header and "\n" not in header
