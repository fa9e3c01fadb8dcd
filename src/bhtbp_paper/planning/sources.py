"""Find the solver, the signal and the matrix that a config names. Each failure is a ValueError."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bhtbp.methods import METHODS
from bhtbp.parameters import PARAMETERS, checked_values
from bhtbp.problem import Matrix
from bhtbp_paper.base.errors import ConfigError
from bhtbp_paper.base.files import data_checksum, data_path
from bhtbp_paper.config.checking import unknown
from bhtbp_paper.config.entries import Solver
from bhtbp_paper.planning.fingerprint import PACKAGES, Code, Sources, locate
from bhtbp_paper.trials import catalogue
from bhtbp_paper.trials.catalogue import Facts
from bhtbp_paper.trials.spec import Source

SUPPLIED = ("n_d", "differences")  # passed to a solver that has a parameter of that name


@dataclass(frozen=True)
class Found:
    source: Source
    code: Code
    file: str | None = None  # a data file
    parameters: tuple[str, ...] = ()
    takes_any: bool = False
    matrix: Matrix | None = None  # of a matrix file

    @cached_property
    def users_files(self) -> list[str]:
        own = [name for name in self.code.modules if name.partition(".")[0] not in PACKAGES]
        data = [data_path(self.file)] if self.file else []
        return [str(path) for path in (*data, *(locate(name, self.code.folder) for name in own))]


def facts(solver: Found) -> Facts:
    module = solver.source.module
    method = next((name for name, method in METHODS.items() if method.module == module), None)
    return catalogue.SOLVERS.get(module, Facts(method))


class Finder:
    def __init__(self) -> None:
        self.sources = Sources()
        self._found: dict[tuple[str, str], Found] = {}

    def solver(self, name: str, entry: Solver) -> Found:
        key = f"solvers.{name}"
        try:
            if entry.code and entry.code.endswith(".py"):
                found = self._users(entry.code, entry.function, catalogue.RUNNER)
            else:
                source = Source(entry.code or entry.trial or "", entry.function)
                found = self._with_code(source, None, catalogue.RUNNER)
        except ValueError as error:
            raise ConfigError(f"{key}.{'code' if entry.code else 'trial'}", str(error)) from None
        settable = [option for option in found.parameters if option not in SUPPLIED]
        for option, value in entry.options.items():
            if option in SUPPLIED or (option not in settable and not found.takes_any):
                raise ConfigError(f"{key}.options.{option}", unknown("option", option, settable))
            if not found.source.is_users and option in PARAMETERS:
                try:
                    checked_values({option: value})
                except ValueError as error:
                    raise ConfigError(f"{key}.options.{option}", str(error)) from None
        readouts = facts(found).readouts
        if readouts and entry.readout not in readouts:
            raise ConfigError(f"{key}.readout", f"must be one of {', '.join(readouts)}")
        return found

    def signal(self, name: str) -> Found:
        return self._part("signal", name, catalogue.SIGNALS, "draw", catalogue.IMAGE_FILE)

    def matrix(self, name: str) -> Found:
        return self._part("matrix", name, catalogue.MATRICES, "build", catalogue.MATRIX_FILE)

    def _part(
        self, role: str, name: str, built_in: dict[str, Source], function: str, reader: Source
    ) -> Found:
        if (role, name) not in self._found:
            if name in built_in:
                found = self._with_code(built_in[name], None)
            elif name.endswith(".py"):
                found = self._users(name, function, catalogue.OWN)
            else:
                found = self._data_file(role, name, reader, list(built_in))
            self._found[role, name] = found
        return self._found[role, name]

    def _users(self, file: str, function: str, *also: str) -> Found:
        path = Path(file).expanduser()
        if not path.is_file() or not path.stem.isidentifier() or path.stem.startswith("bhtbp"):
            raise ValueError(
                f"{file!r} is not an existing .py file with a name that can be imported"
            )
        source = Source(path.stem, function, is_users=True)
        return self._with_code(source, str(path.absolute().parent.resolve()), *also)

    def _with_code(self, source: Source, folder: str | None, *also: str) -> Found:
        if not self.sources.find(source.module, folder):
            raise ValueError(
                f"{source.module!r} is neither a .py file nor a module of this project"
            )
        signature = self.sources.parameters(source.module, source.function, folder)
        if signature is None:
            raise ValueError(f"{source.module}.py has no `def {source.function}`")
        code = self.sources.fingerprint(source.module, *also, folder=folder)
        return Found(source, code, None, tuple(signature[0]), signature[1])

    def _data_file(self, role: str, name: str, reader: Source, built_in: list[str]) -> Found:
        file = str(Path(name).expanduser())
        if not data_path(file).is_file():
            raise ValueError(f"{name!r} is not a file, and is an {unknown(role, name, built_in)}")
        source = replace(reader, argument=data_checksum(file))
        found = replace(self._with_code(source, None), file=file)
        if role == "signal":
            return found
        from bhtbp_paper.trials.matrices import stored

        return replace(found, matrix=stored.read(file))
