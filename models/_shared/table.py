"""The base of every `[model]` table, and what a model is told of its case."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from forebay.core import Idle, InputError, Method, Over
from forebay.formats import TableWithUnits

if TYPE_CHECKING:
    from forebay.solvers.river import Flows


class ModelTable(TableWithUnits):
    """A case's `[model]` table. It also answers what can be known without reading the model's files or code."""

    kind: str

    usual_method: ClassVar[str] = "moea"
    usual_presets: ClassVar[Mapping[str, str]] = {}  # by method, where its own default would not suit
    policy_kind: ClassVar[str] = "variables"  # what a point of its problem is, unless a case can choose
    scenario_key: ClassVar[str | None] = None  # the key that --scenarios sets
    changeable_on_evaluation: ClassVar[tuple[str, ...]] = ()
    changeable_on_resume: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def keys_for_file(cls, name: str) -> dict[str, Any] | None:
        """If this file is in the model's own format, and so is a case by itself: the table that it stands for."""
        return None

    @classmethod
    def paper_case(cls, given: Mapping[str, Any]) -> str | None:
        """Which of a paper's cases these keys are like, for a method whose paper has settings for each."""
        return None

    @property
    def kind_of_points(self) -> str:
        """The kind of policy that a point of this case's problem is."""
        return self.policy_kind

    def given_keys(self) -> dict[str, Any]:
        """The keys from which this table could be made again, in any working folder."""
        return self.model_dump(exclude_unset=True)

    def idle_keys(self, method: Method) -> Iterator[Idle]:
        """The keys that have no effect beside the others."""
        return iter(())

    def idle_keys_in_search(self, method: Method) -> Iterator[Idle]:
        """The same, of the keys that only a search reads."""
        return iter(())

    def flow_record(self) -> "tuple[list[str], Flows] | None":
        """The sites and the flows, in m3/s, that `forebay flows` imitates. It is None if the model has no flows."""
        return None

    def baseline_names(self) -> list[str]:
        """The baselines that the case itself describes."""
        return []

    def statistics(self) -> dict[str, Over]:
        """How each objective is folded over the scenarios. It is empty if there are none to fold."""
        return {}

    def unit_of(self, objective: str) -> str:
        """An objective's unit, for labels."""
        return ""

    def search_label(self, objective: str) -> str:
        """What to call an objective as the search sees it, in its progress and history."""
        return objective

    def history_marks(self) -> dict[str, int]:
        """Constant columns that tell the reader of an exported history what its best values are."""
        return {}


TableT = TypeVar("TableT", bound=ModelTable, covariant=True)


@dataclass(frozen=True)
class ModelCase(Generic[TableT]):
    """A case as its model sees it."""

    table: TableT
    method: Method
    source: str  # the case's name, for messages

    def error(self, key: str, cause: str) -> InputError:
        """An error that blames a key, such as "model.wells"."""
        return InputError(f"{self.source}: {key}: {cause}")

    def takes_no_scenarios(self) -> InputError:
        """The error for --scenarios, where the model has none."""
        return InputError(f"{self.source}: a {self.table.kind} model takes no scenarios; it reads its own data")
