import numpy as np
import pytest

from solver.text import text_topics, tfidf


def topics_of(*texts):
    return text_topics(
        tfidf(np.cumsum([0, *map(len, texts)]), np.array([ord(each) for each in "".join(texts)]))
    )


def test_texts_are_alike_by_their_shared_terms_alone():
    topics = topics_of("ha", "hb", "hcw", "wd", "we", "z", "")
    assert topics[0] @ topics.T == pytest.approx([1, 1, 0.5**0.5, 0, 0, 0, 0], abs=1e-3)
    assert not topics[5:].any()


def test_texts_with_nothing_in_common_have_no_topics():
    assert not topics_of("a", "b").any()
