import pickle

from tideeof import TideeofError


def test_cause_and_remedy_stay_apart_even_from_another_process():
    error = pickle.loads(pickle.dumps(TideeofError("a;b.csv is empty", "fetch it again")))
    assert (error.cause, error.remedy) == ("a;b.csv is empty", "fetch it again")
    assert str(error) == "a;b.csv is empty; fetch it again"
