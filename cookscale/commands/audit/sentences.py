"""A claim's audit in sentences that a paper can use. Each says only what was tested."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cookscale.arrays import Integers
from cookscale.commands.audit.checks.verdict import needed_sets, sole_support
from cookscale.commands.audit.results import ClaimAudit, ClaimFit, Ruling, Unit
from cookscale.errors import listing
from cookscale.formula.matrix.columns import INTERCEPT
from cookscale.influence.model_check import ONE_SETS_DOING
from cookscale.output.text.numerals import digits_for, fixed, p_value, percent, significant
from cookscale.study.reporting.first_stage import WEAK
from cookscale.study.scale import Scale

_MOST_NAMED = 6
SMALLEST_P = 0.001
_MOST_DECIMALS = 6
_ROUNDING = 1e-10  # of a standard error
_WIDE_RATIO = 0.3  # a standard error of the logarithm: the limits then differ in magnitude
_NUMBERS = "one two three four five six seven eight nine"
# A column with another name is counted in "levels of" it.
_COUNTABLE = """row animal author batch block center centre chick city class classroom clinic cluster cohort community
company consumer country county district doctor effect family farm firm group herd hospital household individual
industry item judge lab litter market month mother municipality pair participant patient plant plot province
quarter rat rater region school site speaker state store student study subject
teacher team tree trial unit village week word worker year"""
_IRREGULAR = {"child": "children", "person": "people", "mouse": "mice", "species": "species", "stimulus": "stimuli"}


@dataclass(frozen=True)
class Nouns:
    """A unit's sets as a sentence counts and names them."""

    unit: Unit

    @property
    def _plural(self) -> str | None:
        word = self.unit.name.lower()
        if word not in _COUNTABLE.split():
            return _IRREGULAR.get(word)
        return word[:-1] + "ies" if word.endswith("y") else word + "es" if word.endswith(("s", "ch")) else word + "s"

    @property
    def one(self) -> str:
        return self.unit.name.lower() if self._plural else f"level of {self.unit.name}"

    @property
    def many(self) -> str:
        return self._plural or f"levels of {self.unit.name}"

    def counted(self, count: int) -> str:
        return f"{count:,} {self.one if count == 1 else self.many}"

    def labels(self, places: Sequence[int] | Integers, joint: str = "and") -> str:
        """In order. Copies of one row come once."""
        labels = list(dict.fromkeys(self.unit.named(places)))
        return listing(sorted(labels, key=_by_number) if len(labels) <= _MOST_NAMED else labels, _MOST_NAMED, joint)

    def members(self, places: Sequence[int]) -> str:
        """As `labels`, where each copy of a row counts."""
        if not self.unit.has_copies:
            return self.labels(places)
        copies = Counter(self.unit.labels[list(places)].tolist())
        each = [f"{n:,} {'copy' if n == 1 else 'copies'} of {self.one} {label}" for label, n in copies.items()]
        return listing(each, _MOST_NAMED)

    def named(self, places: Sequence[int] | Integers, joint: str = "and") -> str:
        """`rows 2 and 18`, `site B`; or just `California`, where the labels are names."""
        labels = set(map(str, self.unit.named(places)))
        are_names = all(len(each) > 3 and each[0].isupper() and each.replace(" ", "").isalpha() for each in labels)
        if are_names and (self._plural or self.unit.named_by_id):
            return self.labels(places, joint)
        noun = self._plural and (self.many if len(labels) > 1 and joint == "and" else self.one)
        return f"{noun or self.unit.name} {self.labels(places, joint)}"


def _by_number(label: Any) -> tuple[float, str]:
    return (int(label), "") if str(label).isdecimal() else (math.inf, str(label))


def sentences_of(line: ClaimAudit, scale: Scale) -> tuple[str, ...]:
    """The result with all the data, the verdict, and then what a reader must know whatever the verdict."""
    return tuple(sentence[0].upper() + sentence[1:] for sentence in _Writer(line, scale).sentences())


def estimate_text(line: ClaimAudit, scale: Scale, value: float) -> str:
    """Three digits, or enough to show a change of a tenth of a standard error."""
    size, error = float(scale.reported(line.full.estimate)), line.full.std_error
    value = line.null if abs(value - line.null) < _ROUNDING * error else value
    shown, error = float(scale.reported(value)), error * size if scale.exponentiated else error
    if not (math.isfinite(shown) and size and 0 < error < math.inf):
        return significant(shown, 3)
    decimals = max(2 - math.floor(math.log10(max(abs(size), error))), 1 - math.floor(math.log10(error)), 0)
    if decimals > _MOST_DECIMALS or scale.exponentiated and line.full.std_error > _WIDE_RATIO:
        return significant(shown, digits_for(size, error) - 1)
    text, null = fixed(shown, decimals), float(scale.reported(line.null))
    while shown != null == float(text) and decimals < 2 * _MOST_DECIMALS:  # a limit shows which side it is on
        text = fixed(shown, decimals := decimals + 1)
    return text


class _Writer:
    def __init__(self, line: ClaimAudit, scale: Scale) -> None:
        self.line, self.scale, self.each, self.unit = line, scale, line.each, line.unit
        self.nouns = Nouns(line.unit)
        self.what = "term" if line.is_joint else scale.name
        self.said: set[str] = set()  # the remarks that the verdict has made already
        self.unsound = dict(line.unsound)  # those that are still to be said

    def sentences(self) -> Iterator[str]:
        yield self._result()
        yield from {
            Ruling.DRIVEN: self._driven,
            Ruling.RESTS_ON_ONE: self._rests_on_one,
            Ruling.ERRORS_TOO_SMALL: self._errors_too_small,
            Ruling.BORDERLINE: self._borderline,
            Ruling.HOLDS: self._holds,
            Ruling.NOT_SIGNIFICANT: self._not_significant,
            Ruling.UNTESTED: self._range,
        }[self.line.verdict]()
        remarks = {"apart": self._apart, "shares": self._shares, "fewest": self._fewest}
        yield from (sentence for name, remark in remarks.items() if name not in self.said for sentence in remark())
        yield from self._other_unsound()
        yield from self._instruments()
        if self.unit.has_copies:
            yield "A row that stands for several was deleted one copy at a time."
        if self.unit.taken_as_independent:
            yield "The rows were taken as independent."

    # Numbers

    def _value(self, value: float) -> str:
        return estimate_text(self.line, self.scale, value)

    def _p(self, value: float, relation: str = "=") -> str:
        if value < SMALLEST_P < self.line.alpha:
            return f"p < {SMALLEST_P}"
        return f"p {relation} {p_value(value, self.line.alpha)}"

    def _with_interval(self, found: ClaimFit, more: str = "") -> str:
        limits = f"{percent(1 - self.line.alpha)} CI {self._value(found.conf_low)} to {self._value(found.conf_high)}"
        return f"{self._value(found.estimate)} ({limits}, {self._p(found.p_value)}{more})"

    def _gives(self, found: ClaimFit) -> str:
        """A clause on one refit."""
        if not found.is_tested:
            return "there is no " + ("estimate" if math.isnan(found.estimate) and not self.line.is_joint else "test")
        if self.line.is_joint:
            is_reversed = found is self.line.without_apart and self.line.apart_reverse_a_term
            is_firm = max(found.p_value, self.line.full.p_value) <= self.line.alpha
            return f"the test gives {self._p(found.p_value)}" + " for an effect of the opposite sign" * (
                is_reversed and is_firm
            )
        return f"the {self.what} is {self._with_interval(found)}"

    def _briefly(self, found: ClaimFit) -> str:
        value = "" if self.line.is_joint else f"{self.what} {self._value(found.estimate)}, "
        return value + self._p(found.p_value)

    def _move(self, found: ClaimFit) -> str:
        size = f"{fixed(found.move, 1 if found.move >= 0.095 else 2)} standard errors"
        if self.line.is_joint:
            return f"and the term's effect moves by {size}" + " on average" * (self.line.df_term > 1)
        return f"a change of {size}"

    def _unsound(self, places: Sequence[int]) -> Iterator[str]:
        """To follow the refit without these."""
        if source := self.unsound.pop(frozenset(places), None):
            yield f"But the {self.what} then needs a single {source}, so that p-value cannot be trusted."

    def _others(self, count: int) -> str:
        left = len(self.unit) - count
        return "the other" if left == 1 else f"the other {left:,}"

    # The result

    def _result(self) -> str:
        line, full = self.line, self.line.full
        if line.is_joint and not full.is_tested:
            return f"With these standard errors {line.term} cannot be tested, as when there are too few clusters."
        if line.is_joint:
            if math.isinf(full.df):
                statistic = f"chi-squared = {significant(line.df_term * full.statistic**2, 3)} on {line.df_term} df"
            else:
                df = fixed(full.df, 0 if abs(full.df - round(full.df)) < 1e-6 else 1)
                statistic = f"F = {significant(full.statistic**2, 3)} on {line.df_term} and {df} df"
            return f"The {line.called} of {line.term} gives {self._p(full.p_value)} ({statistic})."
        subject = f"The {line.called} {'of' if line.called.endswith('effect') else 'for'} {line.quantity}"
        subject += " on the latent, uncensored mean" * line.is_of_a_latent_mean
        if line.called.startswith("pooled"):
            subject = f"The {line.called}"
        elif line.quantity == INTERCEPT:
            subject = "The exponentiated intercept" if self.scale.exponentiated else "The intercept"
        if not full.is_tested:
            return f"{subject} is {self._value(full.estimate)}, and with these standard errors it has no test."
        against = f" against {self.scale.reported(line.null):.4g}" if line.null else ""
        against += f" by {line.tested_by}" if line.tested_by else ""
        return f"{subject} is {self._with_interval(full, against)}."

    # The verdicts

    def _standing_apart(self) -> tuple[str, bool]:
        """As a subject, and whether it is singular."""
        apart = self.unit.apart
        is_one = len(set(self.unit.named(apart))) == 1
        if len(apart) <= _MOST_NAMED or is_one:
            return self.nouns.named(apart), is_one
        return f"{self.nouns.counted(len(apart))} ({self.nouns.labels(apart)})", False

    def _driven(self) -> Iterator[str]:
        without, (subject, is_one) = self.line.without_apart, self._standing_apart()
        assert without
        self.said.add("apart")
        driven = "This result" if self.line.is_significant else f"The {self.what}"
        driven = "The lack of significance" if without.flips and not self.line.is_significant else driven
        driven = self._held_back(without) or f"{driven} is driven"
        apart = f"which stand{'s' * is_one} apart from {self._others(len(self.unit.apart))}"
        refit = f"{self._gives(without)}, {self._move(without)}"
        if self.line.apart_take_a_level and without.is_tested:
            refit = f"the test of the comparisons that are left gives {self._p(without.p_value)}"
            refit += f", and those move by {fixed(without.move, 1)} standard errors on average" * (not without.flips)
        yield f"{driven} by {subject}, {apart}: without {'it' if is_one else 'them'} {refit}."
        yield from self._unsound(self.unit.apart)
        yield from self._needed()

    def _held_back(self, without: ClaimFit) -> str | None:
        """Where it is stronger without them, "driven" would be read as the opposite."""
        line, full = self.line, self.line.full
        if not (line.is_significant and without.p_value <= line.alpha):
            return None
        if line.is_joint:
            is_stronger = without.statistic > full.statistic and not line.apart_reverse_a_term
            return "This result is weakened" if is_stronger else None
        if (without.estimate - full.estimate) * (full.estimate - line.null) <= 0:
            return None
        null = self.scale.reported(line.null)
        return f"The {self.what} is pulled toward {f'{null:.4g}' if null else 'zero'}"

    def _needed(self) -> Iterator[str]:
        if needed := needed_sets(self.line):
            self.said.add("shares")
            yield f"Without {self.nouns.named(needed, 'or')} {self._loss(needed)}."

    def _loss(self, needed: list[int]) -> str:
        if len(self.line.separating) == len(needed):
            return f"the data are separated, and this {self.what} cannot be tested"
        return self._gives(self.each[needed[0]])

    def _rests_on_one(self) -> Iterator[str]:
        nouns, needed = self.nouns, needed_sets(self.line)
        if needed:
            self.said.add("shares")
            which, without = ("", "it") if len(needed) == 1 else ("each of ", "any one of them")
            cannot = (
                f", so {self._others(1)} {nouns.many} cannot confirm it"
                if len(needed) == 1 < len(self.unit) - 1 and not self.line.separating
                else ""
            )
            lost = self._loss(needed)
            yield f"This result rests on {which}{nouns.named(needed)}: without {without} {lost}{cannot}."
            return
        place = sole_support(self.line)
        assert place is not None
        self.said |= {"fewest", *["shares"] * (len(self.line.large_shares) == 1)}
        self.said |= {"apart"} if self.unit.apart == (place,) else set()
        apart = "stands apart and " * (self.unit.apart == (place,))
        yield (
            f"Its significance rests on {nouns.named([place])}, which {apart}holds {self.line.shares[place]:.0%} "
            f"of the information on it: without that {nouns.one} {self._gives(self.each[place])}."
        )
        yield from self._unsound([place])
        yield f"That {nouns.one} may well be right, but {self._others(1)} cannot confirm the result."

    def _jackknife(self) -> str:
        errors, log = self.line.errors, " on the log scale" * self.scale.exponentiated
        lead = f"the jackknife, which deletes each {self.nouns.one} in turn,"
        if self.line.is_joint:
            test = "" if math.isnan(errors.p_value) else f" and {self._p(errors.p_value)}"
            return f"{lead} gives errors {fixed(errors.factor, 1)} times as large{test}"
        return (
            f"{lead} gives a standard error of {significant(errors.std_error, 3)}{log} in place of "
            f"{significant(self.line.full.std_error, 3)}, and {self._p(errors.p_value)}"
        )

    def _errors_too_small(self) -> Iterator[str]:
        place, part = self.line.dominant, self.line.errors.leaders_part
        subject, verb = ("The standard errors behind it", "are") if self.line.is_joint else ("Its standard error", "is")
        finding = f"{verb} too small for how much the {self.nouns.counted(len(self.unit))} differ"
        if place is not None and part >= ONE_SETS_DOING:
            finding = "may be too small"
        yield f"{subject} {finding}: {self._jackknife()}."
        if place is not None:
            is_apart = self.unit.apart == (place,)
            self.said |= {"apart"} if is_apart or not self.unit.apart else set()
            yield (
                f"Of the jackknife's variance, {part:.0%} comes from {self.nouns.named([place])} alone"
                f"{', which stands apart' * is_apart}: without it {self._gives(self.each[place])}."
            )
            yield from self._unsound([place])
        yield from self._flips() if len(self.each.flipping) else self._range()

    def _borderline(self) -> Iterator[str]:
        line, lead = self.line, "This result is borderline: "
        if len(self.each.flipping):
            first, *others = self._flips()
            yield from (lead + first, *others)
        elif line.without_apart and line.without_apart.flips:
            self.said.add("apart")
            subject, is_one = self._standing_apart()
            yield f"{lead}without {subject}, which stand{'s' * is_one} apart, {self._gives(line.without_apart)}."
            yield from self._unsound(self.unit.apart)
        elif self.each.flips.any():
            yield f"{lead}to first order, deleting one {self.nouns.one} can change the conclusion."
        else:
            yield f"{lead}{self._jackknife()}."
            if line.errors.effective_sets < len(self.unit) / 2:
                yield (
                    f"In effect it draws on {significant(line.errors.effective_sets, 2)} of the "
                    f"{self.nouns.counted(len(self.unit))}."
                )
        yield from self._range()

    def _flips(self) -> Iterator[str]:
        each, line, flipping, count = self.each, self.line, self.each.flipping, int(self.each.flips.sum())
        worst = line.worst_flip
        crosses = (each.p_value[flipping] <= line.alpha) != line.is_significant
        effect = self._change if crosses.all() else "changes the conclusion" if crosses.any() else "reverses it"
        self.said |= {"fewest"} if crosses.any() else set()
        if count == 1:
            yield f"deleting {self.nouns.named(flipping)} {effect} ({self._briefly(each[worst])})."
        else:
            about = "" if count == len(flipping) else "about "
            which = f"any one of {about}{count:,} of the {self.nouns.counted(len(self.unit))}"
            if count == len(flipping) <= 3:
                which = self.nouns.named(flipping, "or")
            yield f"deleting {which} {effect} (without {self.nouns.named([worst])}: {self._briefly(each[worst])})."
        yield from self._unsound_singles() if frozenset([worst]) in self.unsound else ()

    def _unsound_singles(self) -> Iterator[str]:
        if singles := [places for places in self.unsound if len(places) == 1]:
            source, *_ = [self.unsound.pop(places) for places in singles]
            named = self.nouns.named([place for (place,) in singles], "or")
            those = "that p-value" if len(singles) == 1 else "those p-values"
            yield f"Without {named} the {self.what} needs a single {source}, so {those} cannot be trusted."

    @property
    def _change(self) -> str:
        return "ends its significance" if self.line.is_significant else "makes it significant"

    def _any_one(self) -> str:
        tested = int(np.count_nonzero(~np.isnan(self.each.p_value if self.line.full.is_tested else self.each.estimate)))
        which = f"any one of the {self.nouns.counted(tested)}"
        return which if tested == len(self.unit) else f"{which} that could be checked"

    def _spread(self, with_p: bool) -> str:
        """A clause on all the single deletions."""
        each, ends, p_ends = self.each, self.each.extremes(self.each.estimate), self.each.extremes(self.each.p_value)
        parts = []
        if ends:
            low, high = (self._value(each.estimate[end]) for end in ends)
            parts.append(f"the {self.what} stays " + (f"at {low}" if low == high else f"between {low} and {high}"))
        if p_ends and (with_p or not ends):
            least, most = each.p_value[list(p_ends)]
            if most < SMALLEST_P < self.line.alpha:
                parts.append(f"p stays under {SMALLEST_P}")
            elif not (with_p or least < SMALLEST_P < self.line.alpha):
                parts.append(f"p stays between {p_value(least, self.line.alpha)} and {p_value(most, self.line.alpha)}")
            elif not with_p:
                parts.append(f"p is at most {p_value(most, self.line.alpha)}")
            else:
                side, bound = ("most", most) if self.line.is_significant else ("least", least)
                parts.append(f"p is at {side} {p_value(bound, self.line.alpha)}")
        refitted = len(self.unit) - self.line.screened
        how = f" (by refits without the {refitted:,} that matter most, and an approximation for the rest)"
        return ", and ".join(parts) + how * bool(parts and self.line.screened)

    def _range(self) -> Iterator[str]:
        if spread := self._spread(with_p=False):
            yield f"Without {self._any_one()}, {spread}."

    def _holds(self) -> Iterator[str]:
        yield f"It holds without {self._any_one()}: {self._spread(with_p=True)}."
        yield from self._unsound_singles()

    def _not_significant(self) -> Iterator[str]:
        yield f"It is not significant, with or without {self._any_one()}: {self._spread(with_p=True)}."
        if self.line.is_joint:
            yield "This does not show that there is no effect."
        else:
            full, null = self.line.full, self.line.null
            is_effect = not null and (self.line.quantity != INTERCEPT or self.line.called.startswith("pooled"))
            none = "there is no effect" if is_effect else f"it equals {self.scale.reported(null):.4g}"
            limits = f"{self._value(full.conf_low)} to {self._value(full.conf_high)}"
            yield f"This does not show that {none}, since the interval runs from {limits}."

    # Whatever the verdict

    def _apart(self) -> Iterator[str]:
        if without := self.line.without_apart:
            count, labels = len(self.unit.apart), self.nouns.members(self.unit.apart)
            number = _NUMBERS.split()[count - 1] if count < 10 else f"In all, {count:,}"
            subject = f"{self.nouns.one} stands" if count == 1 else f"{self.nouns.many} stand"
            refit = f"without {'it' if count == 1 else 'them'} {self._gives(without)}"
            yield f"{number} {subject} apart from the others ({labels}); {refit}."
            yield from self._unsound(self.unit.apart)
        elif self.unit.apart_was_sought and not self.unit.apart_limit:
            yield f"No {self.nouns.one} stands apart from the others."

    def _shares(self) -> Iterator[str]:
        large, shares = self.line.large_shares[:3], self.line.shares
        if np.round(100 * shares[large]).sum() > 100:  # each is what one deletion takes, so they need not add up
            lost = [f"{shares[place]:.0%} without {self.nouns.named([place])} alone" for place in large]
            yield f"The information on it falls by {listing(lost)}."
        elif len(large):
            held = [f"{self.nouns.named([place])} holds {self.line.shares[place]:.0%}" for place in large]
            yield f"Of the information on it, {listing(held)}."

    def _fewest(self) -> Iterator[str]:
        if (found := self.line.overturning) is None:
            return
        nouns, size = self.nouns, len(found.members)
        if found.fatal:
            lost = "test" if self.line.is_joint else "estimate"
            names = f" ({nouns.members(found.fatal)})" * (len(found.fatal) <= _MOST_NAMED)
            how = "separates the data, and " * found.fatal_separate
            yield f"Deleting {self._particular(found.fatal)}{names} {how}leaves no {lost}."
            if not size:
                return
        if not size and found.is_proved and self.line.is_significant:  # the other sign is not searched
            yield f"No deletion of up to {nouns.counted(found.most)} gives a p-value above {self.line.alpha:g}."
        elif not size:
            search = "A brief search" if found.is_brief else "A search"
            yield f"{search} among deletions of up to {nouns.counted(found.most)} found none that {self._change}."
        elif found.members == self.unit.apart and self.each.flips.sum() <= 1:
            return  # that refit has been given
        elif size == 1:
            yield from self._flips()
        else:
            names = f"{nouns.members(found.members)}; " if size <= _MOST_NAMED else ""
            is_proved = found.is_proved and self.line.is_significant
            fewer = "a brief search found no smaller set" if found.is_brief else "no smaller set was found"
            fewer = "no fewer do" if is_proved else fewer
            change = "makes it significant with the other sign" if self.line.is_reversed_by_the_fewest else self._change
            outcome = f"{change} ({names}{self._briefly(found.without)})"
            yield f"Deleting {self._particular(found.members)} {outcome}" + f", and {fewer}" * (not found.fatal) + "."
            yield from self._unsound(found.members)

    def _other_unsound(self) -> Iterator[str]:
        yield from self._unsound_singles()
        if source := self.unsound.get(frozenset()):
            yield f"The {self.what} needs a single {source}, so its p-values cannot be trusted."

    def _particular(self, places: Sequence[int]) -> str:
        return f"a particular {len(places):,} of the {self.nouns.counted(len(self.unit))}"

    def _instruments(self) -> Iterator[str]:
        place, least = self.line.weakest_first_stage, self.line.min_first_stage_f
        if place is not None and self.line.first_stage_f < WEAK:
            yield (
                f"The instruments are weak even with all the data: the first-stage F is "
                f"{significant(self.line.first_stage_f, 3)}, under the usual {WEAK}, and without "
                f"{self.nouns.named([place])} it is {significant(least, 3)}."
            )
        elif place is not None and least < WEAK:
            yield (
                f"Without {self.nouns.named([place])} the first-stage F is {significant(least, 3)}, "
                f"under the usual {WEAK}, so the instruments are then weak."
            )
