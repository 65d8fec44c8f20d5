"""Where numbers and names go on a picture, so that none hides another. `assets/labels.js` does the same."""

from __future__ import annotations

import numpy as np

MOST_NUMBERED = 400
_WAYS = np.array([(1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)])


def have_room_for_numbers(pixels: np.ndarray, badge: float) -> np.ndarray:
    """Of the sites in view. A badge covers no other badge, and leaves the other sites' dots showing."""
    has_room = np.zeros(len(pixels), bool)
    for site in range(len(pixels)) if len(pixels) <= MOST_NUMBERED else ():
        is_close = np.hypot(*(pixels - pixels[site]).T) < badge * np.where(has_room, 1.05, 0.7)
        has_room[site] = is_close.sum() == 1
    return has_room


def are_among_few(pixels: np.ndarray, badge: float) -> np.ndarray:
    """Whether a number beside a site would be taken for its own, or for that of a twin."""
    if len(pixels) > MOST_NUMBERED:
        return np.zeros(len(pixels), bool)
    return (np.linalg.norm(pixels - pixels[:, None], axis=2) < badge).sum(axis=1) <= 2


class LabelRoom:
    """A picture's free space, in pixels."""

    def __init__(self, size: tuple[float, float], marks: np.ndarray, widths: np.ndarray) -> None:
        self._size = np.array(size)
        if len(marks) > MOST_NUMBERED:  # A name would find no room at all, so it may cover them.
            marks, widths = marks[:0], widths[:0]
        self._taken = np.hstack([marks - widths[:, None] / 2, marks + widths[:, None] / 2])
        self._named = np.zeros((0, 2))

    def claim_for_town(self, at: np.ndarray, width: float, height: float) -> np.ndarray | None:
        """As `claim`, but names keep apart, so as not to hide the data. Ask for the largest towns first."""
        if (np.hypot(*(self._named - at).T) < 4 * height).any():
            return None
        self._named = np.vstack([self._named, at])  # Even with no room: a suburb must not stand for its city.
        return self.claim(at, width, height, gaps=(0.28, 0.88))

    def claim(
        self, at: np.ndarray, width: float, height: float, gaps: tuple[float, ...] = (0.45,)
    ) -> np.ndarray | None:
        """The top left corner of a name beside a place, or None if there is no room. Gaps are in heights."""
        size = np.array([width, height])
        for offset in np.vstack([_WAYS * (size / 2 + gap * height) for gap in gaps]):
            low, high = at + offset - size / 2, at + offset + size / 2
            is_hidden = ((self._taken[:, :2] < high) & (self._taken[:, 2:] > low)).all(axis=1).any()
            if not is_hidden and (low > 0).all() and (high < self._size).all():
                self._taken = np.vstack([self._taken, np.r_[low, high]])
                return low
        return None
