"""The stored ratings in the form that training takes."""

from app.errors import Conflict
from app.store import Store
from app.training.train import TrainingData
from solver import Ratings


def read_training_data(store: Store) -> tuple[TrainingData, int]:
    """One consistent view of the ratings, and the change counter that goes with it."""
    matrix = store.ratings.read_consistent()
    if not len(matrix.values):
        raise no_ratings()
    shape = len(matrix.user_ids), len(matrix.item_ids)
    ratings = Ratings.from_entries(matrix.rows, matrix.cols, matrix.values, shape)
    return TrainingData(matrix.user_ids, matrix.item_ids, matrix.user_revisions, ratings), matrix.changes


def no_ratings() -> Conflict:
    return Conflict("The ratings were all deleted before the fit began. Send or import some.")
