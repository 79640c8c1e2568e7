//! Which columns of a reference's table are its pressures.

use bipneu_formats::{ExpectedHeader, Measured, PressureUnit, Result, Table, TimeUnit};

/// Columns with these names are ignored.
const NOTES: [&str; 12] = [
    "unnamed0",
    "sample",
    "remark",
    "remarks",
    "description",
    "comment",
    "comments",
    "note",
    "notes",
    "label",
    "index",
    "row",
];
/// Columns with these names and no unit are refused, so that `--unit` cannot turn them into
/// pressures.
const NOT_PRESSURES: [&str; 10] =
    ["channel", "step", "stage", "phase", "cycle", "trial", "count", "id", "mode", "duty"];

pub(super) struct Columns {
    pub time: Measured<TimeUnit>,
    pub pressures: Vec<Measured<PressureUnit>>,
}

impl Columns {
    pub const EXPECTED_HEADER: ExpectedHeader = ExpectedHeader::time("time_s,pressure_kpa");

    pub fn find(table: &Table) -> Result<Self> {
        let (time, all) = (table.time()?, table.columns());
        // pandas writes its index with no heading, and a spreadsheet may start with an empty column.
        let margin =
            all.iter().take_while(|column| column.heading.is_empty() && table.has_header()).count();
        let is_candidate = |index: &usize| {
            let column = &all[*index];
            *index != time.index
                && (column.states_a_pressure() || !NOTES.contains(&column.name.as_str()))
        };
        let candidates: Vec<_> = (margin..all.len()).filter(is_candidate).collect();
        if candidates.is_empty() {
            let remedy = "give one for each channel, each named for its unit, as in `time_s,ch1_kpa,ch2_kpa`";
            return Err(table.header_problem("the table has no pressure column", remedy));
        }
        let others_name_theirs = candidates.iter().any(|index| all[*index].states_a_pressure());
        for index in candidates.iter().copied().filter(|index| all[*index].states_no_unit()) {
            let reason = if NOT_PRESSURES.contains(&all[index].name.as_str()) {
                "is not named as a pressure"
            } else if others_name_theirs {
                "names no unit where others do, and may not be a pressure"
            } else if index < time.index {
                "comes before the time, and may be a row's number"
            } else {
                continue;
            };
            return Err(table.header_problem(
                format!("{} {reason}", table.describe(index)),
                "remove it, or name its unit in its heading; a reference has one pressure column for each channel",
            ));
        }
        let pressures = candidates.into_iter().map(|index| table.pressure(index));
        Ok(Self { time, pressures: pressures.collect::<Result<_>>()? })
    }
}
