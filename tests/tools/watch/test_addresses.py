"""What users type for the page and the broker."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell_sim.errors import InputError
from evencell_tools.watch.address import Address
from evencell_tools.watch.broker import Broker
from evencell_tools.watch.mqtt import topic_name

PIECES = st.lists(st.sampled_from([*":/@[]#+%?. \n\0é", "::1", "a", "80", "99999", "mqtt://"]))


@pytest.fixture(autouse=True, scope="module")
def no_password():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("EVENCELL_MQTT_PASSWORD", raising=False)
        yield


@pytest.mark.parametrize(
    "text, host", [("8080", "127.0.0.1"), ("0.0.0.0:8080", "0.0.0.0"), ("[::1]:8080", "::1")]
)
def test_a_port_alone_is_on_loopback(text, host):
    assert Address.parse(text) == Address(host, 8080)


def test_on_loopback_the_computers_own_name_is_foreign(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "Shed")
    for header in ("shed:8080", "shed.local"):
        assert Address.parse("0.0.0.0:8080").is_ours(header)
        assert not Address.parse("8080").is_ours(header)
    assert not Address.parse("0.0.0.0:8080").is_ours("shed.other.example")


@pytest.mark.parametrize(
    "url, parts",
    [
        ("mqtt://broker", ("broker", 1883, "evencell", None)),
        ("mqtts://a%40b@broker/home/packs/", ("broker", 8883, "home/packs", "a@b")),
        ("mqtt://[::1]:1884", ("::1", 1884, "evencell", None)),
    ],
)
def test_a_brokers_url_gives_its_host_port_topic_and_user(url, parts):
    broker = Broker.parse(url)
    assert (broker.host, broker.port, broker.topic, broker.user) == parts


def test_a_password_in_the_url_is_refused_and_not_repeated():
    with pytest.raises(InputError, match="EVENCELL_MQTT_PASSWORD") as refusal:
        Broker.parse("mqtt://pack:s3cret@broker")
    assert "s3cret" not in str(refusal.value)


@given(PIECES.map("".join))
def test_any_text_is_understood_or_refused(text):
    with suppress(InputError):
        assert 0 <= Address.parse(text).port < 65536
    with suppress(InputError):
        assert not set(Broker.parse(f"mqtt://{text}").topic) & set("#+ \0")


@given(st.text(min_size=1), st.text(min_size=1))
def test_names_that_differ_get_topics_that_home_assistant_takes_and_that_differ(one, other):
    assert topic_name(one).isascii() and topic_name(one).replace("-", "_").join("aa").isidentifier()
    if one.lower().replace(" ", "_") != other.lower().replace(" ", "_"):
        assert topic_name(one) != topic_name(other)
