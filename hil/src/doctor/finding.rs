//! What `hil doctor` has found.

use bipneu_rig::{Incident, IncidentKind};
use serde::Serialize;

/// What a finding is about. Its JSON is a name such as `wires-swapped`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum FindingKind {
    Chip,
    ChipUnknown,
    ChipWrong,
    Bus,
    Sensor,
    SensorNoisy,
    SensorFlaky,
    NotAtRest,
    Valves,
    WiresSwapped,
    SupplyWeak,
    Untestable,
    Priority,
    MemoryLock,
    GpioPersistence,
    ReliefValve,
    WorstCase,
    OutputEnable,
    EmergencyStop,
    ValvesUntested,
    /// A kind of incident that a run can also report.
    #[serde(untagged)]
    Incident(IncidentKind),
}

impl From<IncidentKind> for FindingKind {
    fn from(kind: IncidentKind) -> Self {
        Self::Incident(kind)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Severity {
    Ok,
    Advice,
    Warning,
    Problem,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Finding {
    pub severity: Severity,
    pub kind: FindingKind,
    pub channel: Option<usize>,
    pub message: String,
    pub remedy: Option<String>,
}

#[derive(Debug, Default)]
pub(crate) struct Findings(pub Vec<Finding>);

impl Findings {
    pub(super) fn ok(
        &mut self,
        kind: impl Into<FindingKind>,
        channel: Option<usize>,
        message: String,
    ) {
        self.0.push(Finding {
            severity: Severity::Ok,
            kind: kind.into(),
            channel,
            message,
            remedy: None,
        });
    }

    pub(super) fn add(
        &mut self,
        severity: Severity,
        kind: impl Into<FindingKind>,
        channel: Option<usize>,
        message: impl Into<String>,
        remedy: &str,
    ) {
        self.0.push(Finding {
            severity,
            kind: kind.into(),
            channel,
            message: message.into(),
            remedy: Some(remedy.to_owned()),
        });
    }

    /// Adds an incident as a finding. The last sentence of its message becomes the remedy.
    pub(super) fn incident(&mut self, severity: Severity, incident: &Incident) {
        let (message, remedy) = incident
            .message
            .rsplit_once(". ")
            .unwrap_or((&incident.message, "Correct that, and try again"));
        self.add(severity, incident.kind.clone(), incident.channel, message, remedy);
    }

    pub fn count(&self, severity: Severity) -> usize {
        self.0.iter().filter(|finding| finding.severity == severity).count()
    }
}
