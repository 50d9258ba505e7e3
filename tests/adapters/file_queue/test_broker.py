"""The solver's side of the queue, on a virtual clock."""

import json
import os

import pytest

from asyncglob_adapters.file_queue.broker import Broker
from asyncglob_adapters.file_queue.folder import QueueFolder

ID = "Run-1-0"
LEASE = 60


class Office:
    def __init__(self, path):
        self.folder = QueueFolder(path)
        self.folder.create()
        self.now = 0
        self.restart()

    def restart(self):
        self.broker = Broker(self.folder, LEASE, clock=lambda: self.now)

    def post(self, timeout=None, resumed=False):
        self.broker.post({"id": ID, "params": {"x": 1}, "timeout": timeout}, resumed=resumed)

    def claim(self, worker=None):
        self.folder.request(ID).rename(self.folder.running / f"{ID}{f'@{worker}' if worker else ''}.json")

    def beat(self, worker, slots=1):
        path = self.folder.workers / f"{worker}.json"
        path.write_text(json.dumps({"slots": slots, "beat": self.now}))
        os.utime(path, (0, 0))  # its clock is decades out

    def answer(self, text, name=f"{ID}.json"):
        (self.folder.results / name).write_text(text)

    def watch(self, seconds, alive=()):
        """The outcome, if there is one within so many seconds."""
        for _ in range(seconds):
            self.now += 1
            for worker in alive:
                self.beat(worker)
            if ended := self.broker.scan():
                return ended[ID]
        return None

    def files(self):
        return sorted(path.relative_to(self.folder.path).as_posix() for path in self.folder.path.glob("*/*"))


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path / "queue")


def test_a_living_worker_keeps_its_job_whatever_its_clock_says(office):
    office.post(timeout=5)
    office.claim("a")
    assert office.watch(3 * LEASE, alive="a") is None
    assert office.files() == [f"running/{ID}@a.json", "workers/a.json"]


def test_a_dead_workers_job_goes_back_and_its_late_result_counts_once(office):
    office.post()
    office.claim("a")
    office.watch(2, alive="a")
    office.watch(LEASE - 1)
    assert f"running/{ID}@a.json" in office.files()
    office.watch(3)
    assert office.files() == [f"requests/{ID}.json"]
    office.claim("b")
    office.answer("1\n")
    assert office.watch(1) == 1
    office.broker.release(ID)
    office.watch(1)
    office.answer("2\n")
    assert office.watch(5) is None
    assert office.files() == []


def test_a_solver_that_slept_blames_nobody(office):
    office.post()
    office.claim("a")
    office.watch(2, alive="a")
    office.now += 3600
    office.watch(1)
    assert f"running/{ID}@a.json" in office.files()


def test_a_job_that_kills_every_worker_fails(office):
    office.post()
    outcomes = []
    for worker in "abc":
        office.claim(worker)
        outcomes.append(office.watch(LEASE + 3))
    assert outcomes[:2] == [None, None]
    assert "3 workers died" in str(outcomes[2])


def test_a_claim_by_hand_has_no_lease_and_its_time_starts_then(office):
    office.post(timeout=2 * LEASE)
    assert office.watch(3 * LEASE) is None
    office.claim()
    assert office.watch(2 * LEASE) is None
    assert "timed out after 2 min" in str(office.watch(3))
    assert office.files() == []


def test_a_request_that_vanishes_is_posted_again(office):
    office.post()
    office.folder.request(ID).unlink()
    office.watch(LEASE + 2)
    assert office.files() == [f"requests/{ID}.json"]


@pytest.mark.parametrize("name", [f"{ID}.txt", f"{ID}.json.txt", f"{ID.upper()}.JSON", f"{ID} .txt", ID])
def test_names_that_people_give(office, name):
    office.post()
    office.answer("1.5\n", name)
    assert office.watch(1) == 1.5
    assert office.files() == [f"results/{name}"]


@pytest.mark.parametrize("name", [f"{ID}.json.tmp", f".{ID}.json.swp", f"{ID}.json~", f"{ID}0.json"])
def test_drafts_and_other_jobs_are_left_alone(office, name):
    office.post()
    office.answer("1.5\n", name)
    assert office.watch(10) is None


def test_a_result_that_is_still_being_written(office):
    office.post()
    for text in ("", "leak", "leak = 1", "leak = 1.25\n", "leak = 1.25\nmass = 3"):
        office.answer(text)
        assert office.watch(2) is None
    assert office.watch(3) == {"leak": 1.25, "mass": 3}


def test_an_empty_result_waits_for_its_author(office, caplog):
    office.post()
    office.answer("")
    assert office.watch(3 * LEASE) is None
    assert caplog.text.count("it is empty") == 1


def test_a_mistyped_result_can_be_corrected(office, caplog):
    office.post()
    office.answer("1,5")
    assert office.watch(LEASE // 2) is None
    assert "decimal point" in caplog.text
    office.answer("1.5")
    assert office.watch(5) == 1.5


def test_a_result_that_stays_unreadable_fails_and_is_quoted(office):
    office.post()
    office.answer("about five")
    failure = office.watch(LEASE + 3)
    assert f"cannot read results/{ID}.json" in str(failure)
    assert failure.log == "about five"


@pytest.mark.parametrize("stage", ["waiting", "claimed", "answered"])
def test_a_resumed_run_does_not_post_twice(office, stage):
    office.post()
    if stage != "waiting":
        office.claim("a")
    if stage == "answered":
        office.answer("4\n")
        office.broker.withdraw(ID)
    before = office.files()
    office.restart()
    office.post(resumed=True)
    assert office.files() == before
    assert office.watch(1) == (4 if stage == "answered" else None)


def test_closing_keeps_unrecorded_results_and_other_runs_files(office):
    office.post()
    office.answer("4\n")
    office.folder.request("Other-1-0").write_text("{}")
    office.broker.close("Run")
    assert office.files() == ["requests/Other-1-0.json", f"results/{ID}.json"]


def test_slots_follow_the_living_workers(office):
    office.beat("a", slots=3)
    (office.folder.workers / "odd.json").write_text("[")
    office.watch(2, alive="b")
    assert office.broker.slots == 4
    office.watch(LEASE + 2, alive="b")
    assert office.broker.slots == 1


def test_a_queue_that_nobody_serves_is_mentioned_once(office, caplog):
    office.post()
    office.watch(100)
    assert caplog.text.count("no worker serves them") == 1
