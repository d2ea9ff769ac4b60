"""The token with which a customer's browser may get their rows, and record what they do."""

import time

import jwt

from spectrec.inputs import Id


def user_token(user_id: Id, secret: str, seconds: float = 86_400) -> str:
    """Make a token for a customer who has logged in. It calls no service.

    Args:
        secret: the service's SPECTREC_TOKEN_SECRET.
        seconds: how long the token is valid.
    """
    return jwt.encode({"sub": str(user_id), "exp": int(time.time() + seconds)}, secret, "HS256")
