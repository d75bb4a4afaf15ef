"""The results of several industries as one table, and their messages as one list."""

from collections.abc import Iterable, Mapping

import pandas as pd

from revprod_core.panel.schema import ALL_INDUSTRIES


def stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Tidy frames, one under the other, with the column `industry` in front."""
    return pd.concat(frames, names=["industry"]).reset_index("industry").reset_index(drop=True)


def each_once(messages: Mapping[str, Iterable[str]]) -> list[str]:
    """Each message once, with the industries that it concerns unless it concerns them all."""
    concerned: dict[str, list[str]] = {}
    for industry, own in messages.items():
        for message in own:
            concerned.setdefault(message, []).append(industry)
    return [
        message
        if names == [ALL_INDUSTRIES] or len(names) == len(messages) > 1
        else f"{'Industries' if names[1:] else 'Industry'} {', '.join(names)}: {message}"
        for message, names in concerned.items()
    ]
