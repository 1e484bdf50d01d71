"""A contract for import-linter: only its own package imports a module named with an underscore."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """A package's subpackages count as part of it."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        breaches = [
            f"{importer} imports {module}"
            for module in sorted(graph.modules)
            for package, private, _ in [module.rpartition("._")]
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if private and not f"{importer}.".startswith(f"{package}.")
        ]
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for breach in check.metadata["breaches"]:
            output.print_error(breach)
