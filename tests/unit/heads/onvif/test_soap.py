import pytest

from sweepmesh.heads.onvif.soap import BadXmlError, envelope, fault_in, parse, printable


def test_names_are_local_even_where_a_prefix_is_undeclared():
    root = parse(b'\n<a:E><b:Body><c x="1"> t </c><c/></b:Body></a:E>\0')
    assert (root["Body/c"].text, root["Body/c"].attributes) == ("t", {"x": "1"})
    assert len(root.all("Body/c")) == 2 and not root["Body/d/e"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"<a>" * 41 + b"</a>" * 41, "too deeply"),
        (b"<a>" + b"<b/>" * 20_000 + b"</a>", "too many"),
        (b"<a>" + b"x" * 2**20 + b"</a>", "larger than"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "document type"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'.encode("utf-16"), "document type"),
        (b'<?xml version="1.0" encoding="nonsense"?><a>', "not XML"),
        (b"<a><b></a>", "not XML"),
        (b"", "not XML"),
    ],
    ids=range(8),
)
def test_what_no_camera_should_send_is_refused(data, words):
    with pytest.raises(BadXmlError, match=words):
        parse(data)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (b"Yard & gate &amp; &nbsp;", "Yard & gate & &nbsp;"),
        (b"a < b &#0;&#x41;\x01<![CDATA[&]]>", "a < b A&"),
        ("Entrée".encode("latin-1"), "Entr\ufffde"),
        ("é ".encode() + "主".encode("gbk"), "é \ufffd\ufffd"),
    ],
)
@pytest.mark.parametrize("declared", [b"UTF-8", b"GB2312"])
def test_a_slip_in_one_text_loses_nothing_else(written, read, declared):
    start = b'<?xml version="1.0" encoding="%s"?>' % declared
    root = parse(start + b"<s:Envelope><a>%s</a><b>?x=1&amp;y</b></s:Envelope>junk" % written)
    assert (printable(root["a"].text), root["b"].text) == (read, "?x=1&y")


def test_a_name_may_look_like_a_tag():
    root = parse(b"<a><t:Name>Yard <north></t:Name><t:Name><![CDATA[x]]></t:Name></a>")
    assert [name.text for name in root.all("Name")] == ["Yard <north>", "x"]


def test_a_token_in_another_encoding_goes_back_byte_for_byte():
    token = "主码流".encode("gbk")
    assert token in envelope(parse(b'<a token="%s"/>' % token).attributes["token"])


def test_a_faults_codes_nest_or_are_missing():
    def fault(inner):
        return fault_in(parse(f"<E><Body><Fault>{inner}</Fault></Body></E>".encode()))

    nested = "<Code><Value>s:Sender</Value><Subcode><Value>x:NoProfile</Value></Subcode></Code>"
    assert fault(nested + "<Reason><Text>No</Text></Reason>") == (["Sender", "NoProfile"], "No")
    assert fault("<faultcode>s:Client</faultcode>") == (["Client"], "")
    assert fault_in(parse(b"<E><Body/></E>")) is None


def test_a_cameras_words_cannot_steer_a_terminal():
    assert printable("a\x1b[2J\r\n\u202eb" + "c" * 500, 8) == "a [2J bc"
