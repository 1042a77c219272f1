"""What a forked child does with the objects that it inherits."""

import gc

import pytest

from trilift.deadline import Deadline
from trilift.isolation import all_objects, isolated


class Garbage:
    """Only the collector can free it."""

    def __init__(self, witness):
        self.witness = witness
        self.cycle = self

    def __del__(self):
        self.witness.touch()


@pytest.fixture
def witness(tmp_path):
    gc.disable()
    Garbage(tmp_path / "finalised")
    yield tmp_path / "finalised"
    gc.enable()
    gc.collect()


def test_a_child_sees_the_parents_garbage_and_does_not_finalise_it(witness):
    def task(_scratch):
        gc.collect()
        seen = sum(type(each) is Garbage for each in all_objects())
        gc.collect()
        return seen

    assert isolated(task, Deadline(60), "collecting") == 1
    assert not witness.exists()
    gc.collect()
    assert witness.exists()
