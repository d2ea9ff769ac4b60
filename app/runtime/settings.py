"""Everything an operator can set, from `SPECTREC_*` variables and a `.env` file."""

import difflib
import math
import os
import re
from collections.abc import Mapping
from io import StringIO
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from dotenv import dotenv_values
from pydantic import (
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.domain.errors import Invalid
from app.domain.values import Method, parse_event_type

PREFIX = "SPECTREC_"
ENV_FILE = ".env"
MIB = 1024 * 1024
MAX_EVENT_WEIGHT = 1_000
MIN_SECRET_LENGTH = 32  # as RFC 7518 requires for HS256
LOOPBACK = ip_network("127.0.0.0/8"), ip_network("::1")


def _split_commas(value: object) -> object:
    if not isinstance(value, str):
        return value
    parts = [part.strip() for part in value.split(",") if part.strip()]
    if value and not parts:
        raise ValueError("it holds only commas and spaces; give it a value or unset it")
    return parts


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _parse_weights(value: object) -> object:
    if not isinstance(parts := _split_commas(value), list):
        return value
    weights: dict[str, float] = {}
    for number, part in enumerate(parts, 1):
        name, _, written = part.rpartition("=")
        try:
            name, weight = parse_event_type(name.strip()), float(written)
        except ValueError:
            weight = math.nan
        if not abs(weight) <= MAX_EVENT_WEIGHT:
            raise ValueError(
                f"entry {number} must be a type, = and a number from -{MAX_EVENT_WEIGHT} to"
                f" {MAX_EVENT_WEIGHT}, as in purchase=5,view=1,dislike=-1"
            )
        if name in weights:
            raise ValueError(f"entry {number} repeats a type; give each once")
        weights[name] = weight
    return weights


Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split_commas)]
Keys = Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split_commas)]
Networks = Annotated[tuple[IPvAnyNetwork, ...], NoDecode, BeforeValidator(_split_commas)]
Weights = Annotated[dict[str, float], NoDecode, BeforeValidator(_parse_weights)]
Rating = Annotated[float, Field(ge=-1e12, le=1e12, allow_inf_nan=False)]
Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]


class Settings(BaseSettings):
    """Each field is read from `SPECTREC_` and its name in capitals; docs/settings.md explains them."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_ignore_empty=True,
        extra="ignore",
        frozen=True,
        hide_input_in_errors=True,
    )

    database_url: str = Field(default="sqlite:///spectrec.db", repr=False)
    demo: bool = False

    api_key: Keys = ()
    read_key: Keys = ()
    public_key: Keys = ()
    token_secret: SecretStr | None = None
    allow_anonymous: bool = False
    allowed_hosts: Names = ("localhost", "127.0.0.1", "::1")
    cors_origins: Names = ()
    root_path: str = ""
    trusted_proxies: Networks = LOOPBACK
    proxy_hops: Count = 1
    public_rate: Count = 20
    public_batch: Count = 100

    rating_min: Rating | None = None
    rating_max: Rating | None = None

    event_weights: Weights = {}
    event_days: Annotated[float, Field(gt=0, le=36_500)] | None = None

    max_body_bytes: Count = 16 * MIB
    max_batch: Count = 50_000
    max_limit: Count = 1_000
    max_import_bytes: Count = 4096 * MIB
    max_line_bytes: Count = MIB

    method: Annotated[Method, BeforeValidator(_lower)] = "adaptive"
    auto_refit: bool = True
    refit_interval: Seconds = 600
    lease_seconds: Annotated[Seconds, Field(ge=1, le=3600)] = 15
    stall_seconds: Annotated[Seconds, Field(ge=1)] = 1800
    keep_models: Annotated[int, Field(ge=2)] = 3
    keep_days: Annotated[int, Field(ge=0, le=3650)] = 7
    dask_scheduler: str | None = None

    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(_lower)] = "info"
    log_format: Annotated[Literal["auto", "json", "text"], BeforeValidator(_lower)] = "auto"

    @property
    def keyed(self) -> bool:
        """Whether callers must show a key. The demo's public key closes nothing."""
        return bool(self.api_key or self.read_key or (self.public_key and not self.demo))

    @field_validator("api_key", "read_key", "public_key")
    @classmethod
    def _keys_fit_in_a_header(cls, keys: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        if not all(text.isascii() and text.isprintable() for text in map(SecretStr.get_secret_value, keys)):
            raise ValueError("a key travels in an HTTP header, so keep to printable ASCII")
        if any(re.fullmatch(r"\$\{.*\}", key.get_secret_value()) for key in keys):
            raise ValueError("it names a variable, which is not filled in here; write the key itself")
        return keys

    @field_validator("token_secret")
    @classmethod
    def _secret_cannot_be_guessed(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret and len(secret) < MIN_SECRET_LENGTH:
            raise ValueError(
                f"any customer could work out so short a secret from their token; give it {MIN_SECRET_LENGTH}"
                " characters or more, as from `openssl rand -hex 32`"
            )
        return secret

    @field_validator("cors_origins")
    @classmethod
    def _origins_as_browsers_send_them(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.lower().removesuffix("/") for origin in origins)
        for origin in origins:
            parts = urlsplit(origin)
            if origin != "*" and (not parts.netloc or origin != f"{parts.scheme}://{parts.netloc}"):
                raise ValueError(f"{origin!r} is not an origin; write it like https://shop.example")
        return origins

    @field_validator("root_path")
    @classmethod
    def _root_path_is_plain(cls, path: str) -> str:
        path = path.strip().strip("/")
        if path and not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in path.split("/")):
            raise ValueError("it is not a path of ASCII letters, digits and -._~; write it like /recommender")
        return f"/{path}" if path else ""

    @model_validator(mode="after")
    def _public_key_is_no_secret(self) -> Self:
        if not set(self.public_key).isdisjoint([*self.api_key, *self.read_key, self.token_secret]):
            raise ValueError(
                f"{PREFIX}PUBLIC_KEY stands in web pages, so it must differ from the other keys and from"
                f" {PREFIX}TOKEN_SECRET"
            )
        return self

    @model_validator(mode="after")
    def _scale_runs_upwards(self) -> Self:
        if self.rating_min is not None and self.rating_max is not None and self.rating_min >= self.rating_max:
            raise ValueError(
                f"{PREFIX}RATING_MIN ({self.rating_min:g}) must be below "
                f"{PREFIX}RATING_MAX ({self.rating_max:g})"
            )
        return self


def load_settings() -> Settings:
    """Read the settings, or raise `Invalid` naming each variable at fault. Values are never echoed."""
    in_environment = _by_field(os.environ)
    values = {
        name: value for name, value in _by_field(_read_env_file()).items() if name not in in_environment
    }
    try:
        return Settings(**values)
    except ValidationError as error:
        faults = " ".join(map(_describe, error.errors()))
        raise Invalid(f"{faults} Correct the environment or {ENV_FILE}.") from None


def _by_field(variables: Mapping[str, str | None]) -> dict[str, Any]:
    given = {name.upper(): value for name, value in variables.items()}
    return {name: value for name in Settings.model_fields if (value := given.get(PREFIX + name.upper()))}


def _read_env_file() -> dict[str, str | None]:
    """Read the values as they are written. Pydantic's reader would cut `${x}` out of a key or a password."""
    try:
        text = Path(ENV_FILE).read_text(encoding="utf-8-sig")
    except (FileNotFoundError, IsADirectoryError):  # the folder may be a virtual environment
        return {}
    except (OSError, UnicodeError) as error:
        raise Invalid(f"{ENV_FILE} cannot be read ({error}). It must be readable UTF-8 text.") from None
    variables = dotenv_values(stream=StringIO(text), interpolate=False)
    # The parser skips a line that it cannot read, and that line may hold the key.
    for name in re.findall(rf"^\s*(?:export\s+)?({PREFIX}\w+)", text, re.MULTILINE):
        if variables.get(name) is None:
            raise Invalid(f"The line of {name} in {ENV_FILE} cannot be read. Write it as {name}='value'.")
    return variables


def misspelled_variables() -> dict[str, str]:
    """Variables that are no setting but close to one, each with the name that was probably meant."""
    known = [name.upper() for name in Settings.model_fields]
    given = {name.upper() for name in (*os.environ, *_read_env_file())}
    unknown = {name.removeprefix(PREFIX) for name in given if name.startswith(PREFIX)} - set(known)
    return {
        PREFIX + name: PREFIX + meant
        for name in sorted(unknown)
        for meant in difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    }


def _describe(fault: Mapping[str, Any]) -> str:
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{PREFIX}{fault['loc'][0].upper()}: {message}." if fault["loc"] else f"{message}."
