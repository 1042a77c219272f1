"""A seeded sample of the mutation test; `make mutants` runs all of it."""

from mutation.mutants import mutants
from mutation.trial import OPERATORS, Trials

SAMPLED = ("online_softmax", "rotary", "split_matvec")


def test_a_mutant_differs_in_one_place_and_spares_the_reference():
    source = "def op(x):\n    return x < 1\n\ndef reference(x):\n    return x + 1\n"
    changes = {mutant.change.split("->")[1].strip(): mutant.source for mutant in mutants(source)}
    assert changes.keys() == {"x <= 1", "x != 1", "x < 1 - 1", "0"}
    assert all(text.endswith("return x + 1\n") for text in changes.values())


def test_what_misbehaves_is_refuted(tmp_path):
    with Trials(tmp_path, jobs=1) as trials:
        results = list(trials.run([path for path in OPERATORS if path.stem in SAMPLED], sample=16))
    assert [(result.fault, result.verdict) for result in results[:3]] == [(None, "proved")] * 3
    misbehaving = [result for result in results if result.fault and result.verdict != "rejected"]
    assert len(misbehaving) >= 8
    assert [result.mutant.change for result in misbehaving if result.verdict != "refuted"] == []
