"""The Snakemake that reads our Snakefile, as its main workflow or as a module of another."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

from ballistic.pipeline.workflow import Run, workflow_folder
from ballistic.surroundings.settings import plain_variables, set_variables

# Beside those of `analysis_rules`.
_RULES = ("simulate", "draw_figures", "write_report", "reach_file", "reach_dataset")
#: As in our profile, which another workflow does not use.
WAITING_JOBS = 5


class Host:
    """A `Run`, and all that ties it to one Snakemake `workflow`."""

    def __init__(self, workflow: Any, run: Run, *, is_module: bool) -> None:
        self.run = run
        self._workflow = workflow
        self._is_module = is_module
        #: Our name of each rule, by the name that the workflow has given it.
        self._names: dict[str, str] = {}
        self._has_begun = False

    @classmethod
    def of(cls, workflow: Any, config: Mapping[str, Any]) -> Self:
        """Return the host for the Snakefile that is being read. `config` is its variable."""
        default = workflow_folder().parent / "config" / "config.yaml"
        modifier = workflow.modifier
        if modifier.is_main_snakefile():
            given = workflow.config_settings
            run = Run.from_snakemake(given.configfiles, given.config or {}, default)
            host = cls(workflow, run, is_module=False)
        else:
            if modifier.path_modifier.replace_prefix("a") != "a":
                raise SystemExit(
                    "ballistic: error: the module takes no `prefix`; set `results` in its config"
                )
            # Each `use rule` reads the Snakefile anew, and all their rules must share one run.
            hosts = vars(workflow).setdefault("_ballistic_hosts", {})
            if (key := (modifier.namespace, repr(config))) not in hosts:
                hosts[key] = cls(workflow, Run.from_module(config, default), is_module=True)
                hosts[key]._join_handlers()
            host = hosts[key]
        names = (*_RULES, *host.run.rules.values())
        host._names |= {modifier.modify_rulename(name): name for name in names}
        return host

    def flags(self) -> Any:
        """Return Snakemake's settings for its graph, with the rules under our own names."""

        def ours(given: Any) -> set[str]:
            theirs = set(self._names.values()).difference(self._names)
            return {self._names.get(name, name) for name in given if name not in theirs}

        flags = self._workflow.dag_settings
        return replace(flags, forcerun=ours(flags.forcerun), omit_from=ours(flags.omit_from))

    def makers_of(self, file: str) -> list[str]:
        """Return the inputs for a file of the results."""
        # They differ in every run. If Snakemake remembered them, it would redo all that follows.
        self._workflow.persistence.cleanup_metadata(_as_file(file))
        return self.run.makers_of(file, self.flags())

    def begin(self) -> None:
        """Begin the run, unless the workflow has only jobs of its own to do."""
        from snakemake.settings.types import DeploymentMethod

        workflow = self._workflow
        needed = any(job.rule.name in self._names for job in workflow.dag.needrun_jobs())
        if not self._has_begun and (needed or not self._is_module):
            self._has_begun = True
            if not self._is_module:  # the rules of another workflow keep their environment
                set_variables(plain_variables())
            conda = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
            self.run.begin(workflow.cores, conda=conda)

    def finish(self) -> None:
        if self._has_begun:
            self.run.finish()

    def _join_handlers(self) -> None:
        """Snakemake calls no handlers of a module. So add ours to those of the main Snakefile,
        once that has been read to its end.
        """
        workflow, execute = self._workflow, self._workflow.execute
        handlers = {"onstart": self.begin, "onsuccess": self.finish, "onerror": self.run.stop}

        def with_ours(*arguments: Any, **options: Any) -> Any:
            for name, ours in handlers.items():
                getattr(workflow, name)(_both(ours, workflow.globals.get(name)))
            if "waiting_jobs" not in workflow.global_resources:
                workflow.register_resource("waiting_jobs", WAITING_JOBS)
            return execute(*arguments, **options)

        workflow.execute = with_ours


def _both(ours: Callable[[], None], theirs: Callable[[], None] | None) -> Callable[[Any], None]:
    def handler(log: Any) -> None:
        ours()
        if theirs:
            theirs()

    return handler


def _as_file(path: str) -> Any:
    from snakemake.io import IOFile

    return IOFile(path)
