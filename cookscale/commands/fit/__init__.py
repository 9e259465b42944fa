"""`fit`: the estimates, and the estimates without some sets or without each in turn."""

from collections.abc import Collection
from dataclasses import dataclass

from cookscale.commands.fit.label_file import read_labels
from cookscale.commands.samples import CHICKS, SLEEP
from cookscale.errors import UsageError
from cookscale.options.command import Command, Example
from cookscale.options.declaration import Carried, Group, Section, option, switch
from cookscale.options.kinds import CommaList, File, FilePath, Label
from cookscale.options.request import Request


@dataclass(frozen=True)
class FitRequest(Request):
    drop: tuple[Label, ...] = option(
        Section.DELETED,
        CommaList(),
        "A,B",
        "Refit without these levels or rows, and show both fits.",
        default=(),
        carried=Carried.SAME_COMMAND,
        empty_is_error=True,
    )
    drop_from: FilePath | None = option(
        Section.DELETED,
        File(),
        "FILE",
        "As --drop, with the labels in a file: a comma list, one on each line, or overturn's CSV with one set.",
        carried=Carried.NEVER,
        excludes=("drop",),
    )
    joint: bool = switch(
        Section.MEASURED,
        "One test for each term, in place of the coefficients.",
        carried=Carried.SAME_COMMAND,
        excludes=("exponentiate",),
    )

    def __post_init__(self) -> None:
        if self.drop_from is not None and not self.drop:
            object.__setattr__(self, "drop", read_labels(self.drop_from))

    def check(self, given: Collection[str]) -> None:
        if self.type and not self.joint:
            raise UsageError("--type chooses the tests of terms, so fit takes it only with --joint.")
        if self.top is not None and not self.deletes:
            raise UsageError("--top ranks deletions, so fit takes it only with --by or --rows.")
        if self.fail_on_flip and not self.deletes:
            raise UsageError("--fail-on-flip is about deletions, so fit takes it only with --drop, --by or --rows.")
        for name in ("sort", "show"):
            if name in given and not self.deletes:
                raise UsageError(
                    f"--{name} is about the deleted sets, so fit takes it only with --drop, --by or --rows."
                )
        if self.id and not self.deletes:
            raise UsageError("--id labels the rows to delete, so fit takes it only with --drop or --rows.")

    @property
    def deletes(self) -> bool:
        return bool(self.drop or self.by or self.rows)

    @property
    def named_sets(self) -> tuple[tuple[Label, ...], ...]:
        return (self.drop,) if self.drop else ()


COMMAND = Command(
    "fit",
    __name__,
    "Show the fit, and how it changes without some sets.",
    "Estimates, tests and intervals, with Satterthwaite's degrees of freedom in a linear mixed model. "
    "With --drop, the fit without those sets stands beside it; with --by or --rows, the fit without "
    "each in turn. Every deletion is a full refit, and changes of sign or significance are marked.",
    [
        Example("The model", *CHICKS),
        Example("With and without two chicks", *CHICKS, "--drop 35,21"),
        Example("The slope without each subject", *SLEEP, "--by Subject --params Days"),
    ],
    frozenset({Group.GENERAL_MODELS, Group.BY, Group.TARGET, Group.TERMS, Group.ALPHA, Group.FLIPS}),
    FitRequest,
    narrowed_help={
        "by": "Refit without each level of this column in turn; or whose levels --drop names.",
        "rows": "Refit without each row in turn; or --drop names rows.",
        "exact": "Deletions here are always exact.",
    },
)
