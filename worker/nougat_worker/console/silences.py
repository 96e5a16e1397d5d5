"""What Alertmanager has silenced, and links to its page. The console only ever reads from it."""

from urllib.parse import quote

from nougat_worker.config.notify import NotifySettings
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.errors import UnavailableError
from nougat_worker.incidents.ranking import Incident
from nougat_worker.notify.alertmanager import Alertmanager
from nougat_worker.notify.alerts import Labeller, Labels

# What is special in a pattern, as a class with no backslash or quote. No label has a control character.
_AS_CLASS = {each: f"[{each}]" for each in ".+*?()|[]{}$"} | {
    "^": "[[:cntrl:]^]",
    '"': "[^ !#-~[:^print:]]",
    "\\": "[^]-~[:^print:] -[]",
}


class Silences:
    """One thread calls `refresh`. Any may call the rest."""

    def __init__(self, pipeline: str, settings: NotifySettings) -> None:
        self.trouble: str | None = None
        self._pipeline, self._labeller = pipeline, Labeller(pipeline, settings)
        self._replicas = [Alertmanager(url, settings) for url in settings.replicas]
        self._page = (settings.alertmanager_page or settings.replicas[0]).rstrip("/")
        self._sends_incidents = settings.send == "incidents"
        self._own_labels = sorted(settings.labels)
        self._silenced: dict[Labels, str] = {}

    def refresh(self) -> None:
        """Replicas share their silences, so the first that answers will do."""
        trouble = None
        for replica in self._replicas:
            try:
                self._silenced, self.trouble = replica.silences(self._pipeline), None
                return
            except UnavailableError as error:
                trouble = trouble or str(error)
        self._silenced, self.trouble = {}, trouble

    def covering(self, incident: Incident, alarm: Alarm) -> str | None:
        """The address of a silence that holds back this alarm's alert."""
        labels = self._labels_of(incident, alarm) if self._silenced else None
        silence = self._silenced.get(labels) if labels else None
        return silence and f"{self._page}/#/silences/{quote(silence, safe='')}"

    def forms_for(self, incident: Incident, alarm: Alarm) -> dict[str, str]:
        """The addresses of new silences, by what each covers. They name only labels that its alert has."""
        labels = self._labels_of(incident, alarm)
        is_of_many = labels is not None and labels.key == "" != alarm.key
        forms = {} if is_of_many else {"key": self.form_for(self._labeller.labels_of(alarm), "key")}
        if labels and labels.series:
            forms["series"] = self.form_for(labels, "key", "series")
        if labels and labels.incident:
            forms["incident"] = self.form_for(labels, "incident")
        return forms

    def _labels_of(self, incident: Incident, alarm: Alarm) -> Labels | None:
        if not self._sends_incidents:
            return self._labeller.labels_of(alarm)
        pages = [page for page in incident.pages if page.key in (None, alarm.key)]
        return self._labeller.labels_of_a_page(pages[-1]) if pages else None

    def form_for(self, alert: Labels, *names: str) -> str:
        """The address of a new silence for this alert's pipeline and these of its labels, filled in."""
        labels = alert.by_name()
        names = ("alertname", "pipeline", *self._own_labels, *names)
        matchers = [_matcher(name, labels[name]) for name in names]
        return f"{self._page}/#/silences/new?filter={quote('{' + ','.join(matchers) + '}', safe='')}"


def _matcher(name: str, value: str) -> str:
    """Some versions of the form undo escapes and some do not, so a value that would need one becomes a pattern."""
    if '"' not in value and "\\" not in value:
        return f'{name}="{value}"'
    return f'{name}=~"{value.translate(str.maketrans(_AS_CLASS))}"'
