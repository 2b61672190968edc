"""Notices reach each address, are kept until they have, and give no token away."""

import errno
import logging
import os
from datetime import UTC, datetime, timedelta

import pytest

from flows.notices import courier, recipients
from flows.notices.addresses import split_addresses
from flows.notices.courier import Courier
from flows.notices.recipients import recipient_at
from flows.settings import SettingError, Settings
from storage import Archive
from storage.outbox import Notice, count_undelivered
from tests.webhook import TOKEN, open_webhook


@pytest.fixture
def archive(tmp_path):
    archive = Archive(tmp_path)
    archive.declare()
    return archive


def notice(name, subject="a", message="text", age=timedelta(0)):
    return Notice(
        event=f"tideeof.{name}",
        occurred=datetime.now(UTC) - age,
        resource={"prefect.resource.id": subject},
        payload={"message": message},
    )


def courier_for(archive, *addresses):
    return Courier(archive, map(recipient_at, Settings.resolve(notify=addresses).notify))


def deliver(archive, addresses, *notices):
    """One run's deliveries. Returns its warnings."""
    sender = courier_for(archive, *addresses)
    sender.send(notices)
    return sender.finish()


def test_a_plain_address_gets_json_and_an_apprise_one_gets_the_message(archive, webhook):
    through_apprise = webhook.url.replace("http://", "json://")
    assert deliver(archive, [webhook.url, through_apprise], notice("x", message="<b>&")) == []
    plain, apprise = sorted(webhook.bodies, key=lambda body: "title" in body)
    assert set(plain) == {"event", "occurred", "resource", "payload"}
    assert (plain["event"], plain["payload"]) == ("tideeof.x", {"message": "<b>&"})
    assert (apprise["title"], apprise["message"]) == ("tideeof.x", "<b>&")
    assert count_undelivered(archive) == 0


@pytest.mark.parametrize("status", [302, 404, 500])
def test_what_one_address_missed_is_sent_again_to_it_alone_and_in_order(archive, webhook, status):
    with open_webhook() as sick:
        sick.status = status
        addresses = [webhook.url, sick.url]
        [warning] = deliver(archive, addresses, notice("first"), notice("second"))
        assert f"did not take 2 of 2 notices (HTTP {status})" in warning
        assert count_undelivered(archive) == 2
        sick.status = 200
        assert deliver(archive, addresses, notice("third")) == []
    assert sick.events() == webhook.events() == ["first", "second", "third"]


def test_a_refused_notice_holds_back_only_its_own_subject(archive, webhook):
    webhook.refused_text = "poison"
    deliver(archive, [webhook.url], notice("poison"), notice("later"), notice("other", "b"))
    assert webhook.events() == ["other"]


def test_a_silent_address_is_waited_for_once_and_holds_up_nobody(archive, webhook, monkeypatch):
    monkeypatch.setattr(recipients, "TIMEOUT_S", 1.0)
    monkeypatch.setattr(courier, "SLOW_FAILURE_S", 0.5)
    with open_webhook() as silent:
        silent.awake.clear()
        notices = [notice(subject, subject) for subject in "abc"]
        [warning] = deliver(archive, [silent.url, webhook.url], *notices)
        assert silent.request_count == 1
    assert "ReadTimeout" in warning
    assert webhook.events() == ["a", "b", "c"]


def test_on_a_full_disk_a_notice_is_sent_all_the_same(archive, webhook, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    sender = courier_for(archive, webhook.url)
    assert not sender.send([notice("x")])
    assert sender.finish() == []
    assert webhook.events() == ["x"]


def test_an_old_or_damaged_notice_is_dropped(archive, webhook):
    webhook.status = 500
    deliver(archive, [webhook.url], notice("old", age=timedelta(days=15)), notice("x"), notice("y"))
    sorted(archive.root.glob("state/outbox/*/*"))[1].write_text("{")
    webhook.status = 200
    deliver(archive, [webhook.url])
    assert (webhook.events(), count_undelivered(archive)) == (["y"], 0)


def test_no_token_reaches_a_log_a_file_or_the_settings(archive, webhook, caplog):
    caplog.set_level(logging.DEBUG)
    webhook.status = 500
    closed = f"http://user:{TOKEN}@127.0.0.1:1/{TOKEN}?key={TOKEN}"
    addresses = [webhook.url, closed, webhook.url.replace("http", "json"), f"json{closed[4:]}"]
    warnings = deliver(archive, addresses, notice("x"))
    assert len(warnings) == 4
    files = [f"{path} {path.read_text()}" for path in archive.root.rglob("*.json")]
    settings = Settings.resolve(notify=addresses)
    for text in (*warnings, *files, caplog.text, repr(settings), settings.model_dump_json()):
        assert TOKEN not in text


@pytest.mark.parametrize(
    "address",
    [TOKEN, f"nosuch://{TOKEN}", f"https:///{TOKEN}", f"http://a:{TOKEN}/", "x://***00000000"],
)
def test_an_unusable_address_is_refused_without_being_quoted(address):
    with pytest.raises(SettingError, match=r"^setting notify") as refusal:
        Settings.resolve(notify=[address])
    assert TOKEN not in str(refusal.value)


def test_a_worker_finds_the_address_of_a_stored_run_in_its_own_variable(monkeypatch, webhook):
    [stand_in] = Settings.resolve(notify=webhook.url).notify
    monkeypatch.delenv(f"TIDEEOF_CONCEALED_NOTIFY_{stand_in[-8:].upper()}")
    monkeypatch.setenv("TIDEEOF_NOTIFY", f"json://127.0.0.1:1 {webhook.url}")
    recipient_at(Settings.resolve(notify=[stand_in]).notify[0]).deliver(notice("x"))
    assert webhook.events() == ["x"]


def test_a_comma_separates_addresses_but_may_stand_in_one():
    text = " mailto://h?to=a,b,https://h/x , json://h\n"
    assert split_addresses(text) == ["mailto://h?to=a,b", "https://h/x", "json://h"]


def test_a_notice_that_could_not_be_kept_is_not_promised_for_later(tmp_path, webhook):
    webhook.status = 503
    [warning] = deliver(Archive(tmp_path / "absent"), [webhook.url], notice("run.failed"))
    assert warning.endswith("the archive could not keep them all for the next run")
