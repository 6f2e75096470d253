"""Examples and people whose sensor was worn, or logged, another way round.

People wear a sensor on either wrist, so each person's axes are first turned to agree with the others'. An example is
then odd if it lies far from its class, and another turn would bring it near. A long recording is turned as a whole.
"""

from __future__ import annotations

from collections import Counter
from itertools import permutations, product

import numpy as np

from edgehar.teaching.checking.stillness import STILL_MOTION
from edgehar.teaching.checking.suspects import Example, Suspect, by_class

FEWEST_PEERS = 2
MOST_PEERS = 200
LEAST_MOTION = 0.04  # g. The directions of a smaller movement count for less
SHAPE_WEIGHT = 0.7  # of the directions of movement, beside 1 for that of gravity
FAR_POSE = 0.6  # between poses. Gravity alone gives this when it turns by 35 degrees
FAR_FOR_CLASS = 2.5  # times the class's usual distance to a neighbour
TURNED_GAIN = 0.6  # of the distance, that may be left once the axes are turned
FEWEST_TO_TURN = 3  # examples of one person, or of one long recording. With fewer, each is judged alone
FEWEST_SESSIONS = 3
MOST_TURNED_PEOPLE = 0.1  # of the people, or one. With more, the data has no usual mounting
ROUNDS = 2
TURNS = np.array(
    [np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)]
)
"""Every way to swap and reverse axes. The first changes nothing."""
_CURE = "If it was worn or logged another way round, record it again, or record everyone both ways"


def _poses(example: Example) -> np.ndarray:
    """After each of `TURNS`: the direction of gravity, and the directions in which it moves."""
    mean = example.samples.mean(0, dtype=np.float64)
    centred = example.samples - mean
    covariance = centred.T @ centred / len(centred)
    shape = covariance / (np.trace(covariance) + LEAST_MOTION**2)
    gravity = mean / np.linalg.norm(example.samples, axis=1).mean().clip(1e-6)
    turned_shapes = TURNS @ shape @ TURNS.transpose(0, 2, 1)
    return np.hstack([TURNS @ gravity, SHAPE_WEIGHT * turned_shapes.reshape(len(TURNS), -1)])


def _distances(poses: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each pose to each of the others."""
    others = others[:: len(others) // MOST_PEERS + 1]
    return np.sqrt(((poses**2).sum(1)[:, None] + (others**2).sum(1) - 2 * poses @ others.T).clip(0))


def _turns_of_sessions(poses: np.ndarray, labels: np.ndarray, sessions: np.ndarray) -> np.ndarray:
    """For each example, the turn that brings all of its session's examples nearest to the other sessions'."""
    turns = np.zeros(len(poses), int)
    turnable = [session for session, count in Counter(sessions.tolist()).items() if count >= FEWEST_TO_TURN]
    for session in turnable * ROUNDS if len(turnable) >= FEWEST_SESSIONS else ():
        aligned = poses[np.arange(len(poses)), turns]
        own = sessions == session
        distances = [
            np.quantile(_distances(poses[index], aligned[peers]), 0.5, axis=1, method="lower")
            for index in np.flatnonzero(own)[:: own.sum() // MOST_PEERS + 1]
            if (peers := (labels == labels[index]) & ~own).sum() >= FEWEST_PEERS
        ]
        if len(distances) >= FEWEST_TO_TURN:
            typical = np.median(distances, axis=0)
            turns[own] = typical.argmin() if typical[0] > FAR_POSE and typical.min() < TURNED_GAIN * typical[0] else 0
    return turns


def _odd_in_class(poses: np.ndarray, turns: np.ndarray) -> np.ndarray:
    aligned = poses[np.arange(len(poses)), turns]
    rank = int(len(poses) > 4 * FEWEST_PEERS)  # the second nearest of many, as two may share a fault
    distances = np.array(
        [np.sort(_distances(own, np.delete(aligned, index, 0)), axis=1)[:, rank] for index, own in enumerate(poses)]
    )
    as_worn = distances[np.arange(len(poses)), turns]
    far = max(FAR_POSE, FAR_FOR_CLASS * float(np.median(as_worn)))
    return (as_worn > far) & (distances.min(1) < TURNED_GAIN * as_worn)


def _session(example: Example) -> str:
    """Shared by examples that were worn one way: a person's clips, or the stretches of one long recording."""
    return f"{example.subject}/{example.file}" if example.is_stretch else example.subject


def judged_together(examples: list[Example]) -> set[str]:
    """The names of stretches whose recording shows the mounting. One that differs is a way of moving, and no fault."""
    stretches = [each for each in examples if each.is_stretch and not each.is_background]
    counts = Counter(_session(each) for each in stretches)
    return {each.name for each in stretches if counts[_session(each)] >= FEWEST_TO_TURN}


def _turned_sessions(own: list[Example], turns: np.ndarray) -> list[Suspect]:
    """For one person's examples: the person, or else those of their long recordings that differ."""
    if turns.all():
        message = f"here and in all that {own[0].subject} recorded, the axes point otherwise than other people's"
        return [Suspect(own[0].file, "mounting", f"{message}. {_CURE}")]
    firsts = {_session(each): each for each, turn in zip(reversed(own), turns[::-1], strict=True) if turn}
    message = f"all through it, the axes point otherwise than in the other recordings. {_CURE}"
    return [Suspect(each.file, "mounting", message) for each in firsts.values()]


def odd_mountings(examples: list[Example]) -> tuple[list[Suspect], set[str]]:
    """The suspects, of which a person or a long recording is one, and the names of all examples whose axes differ."""
    classes = [members for members in by_class(examples).values() if len(members) > FEWEST_PEERS]
    examples = [each for members in classes for each in members if not each.is_background]
    if not examples:
        return [], set()
    poses = np.array([_poses(each) for each in examples])
    labels = np.array([each.label for each in examples])
    subjects = np.array([each.subject for each in examples])
    turns = _turns_of_sessions(poses, labels, np.array([_session(each) for each in examples]))

    suspects = []
    people = sorted(set(subjects[turns > 0].tolist()))
    for subject in people if len(people) <= max(1, MOST_TURNED_PEOPLE * len(set(subjects))) else ():
        own = [each for each in examples if each.subject == subject]
        suspects += _turned_sessions(own, turns[subjects == subject])
    turned = {each.name for each, turn in zip(examples, turns, strict=True) if turn}
    for label in dict.fromkeys(labels.tolist()):
        members = np.flatnonzero(labels == label)
        if np.median([np.median(examples[index].motion) for index in members]) < STILL_MOTION:
            continue  # an arm at rest may lie any way
        for index in members[_odd_in_class(poses[members], turns[members])]:
            message = f"its axes point otherwise than in the rest of {label}. {_CURE}"
            suspects.append(examples[index].suspect("mounting", message))
            turned.add(examples[index].name)
    return suspects, turned
