"""The one form of every error."""

from pydantic import Field

from app.api.schemas.fields import Open, example


class InvalidValue(Open):
    """One value that breaks a rule."""

    place: str = example("body[3].rating")
    message: str = example('the rating "four" is not a number')


class Problem(Open):
    """Problem details, as in RFC 9457."""

    type: str = example("about:blank")
    status: int = example(422)
    title: str = example("Unprocessable Content")
    detail: str = example('body[3].rating: the rating "four" is not a number. Correct it and try again.')
    """The cause and the way out."""
    errors: list[InvalidValue] = Field(default_factory=list)
    """With status 422: the invalid values, up to a hundred of them."""
