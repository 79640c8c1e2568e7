//! Turns a scenario outline into one scenario for each row of its examples.

use std::sync::LazyLock;

use bipneu_formats::{Problem, Result, Text};
use gherkin::{Examples, Scenario};
use regex::Regex;

/// A name between angle brackets. `a < b and c > d` has none.
static PLACEHOLDER: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"<([^>\s](?:[^>\n]*[^>\s])?)>").ok());

/// A scenario with no examples is returned as it is.
pub(super) fn expand(outline: &Scenario, text: &Text) -> Result<Vec<Scenario>> {
    if outline.examples.is_empty() {
        return Ok(vec![outline.clone()]);
    }
    let mut scenarios = Vec::new();
    for examples in &outline.examples {
        let rows = examples.table.as_ref().map_or(&[][..], |table| &table.rows);
        let Some((header, rows @ [_, ..])) = rows.split_first() else {
            let problem =
                Problem::new("these examples have no rows", "add a header and at least one row");
            return Err(problem.at(text.line(examples.position.line)));
        };
        for (index, cells) in rows.iter().enumerate() {
            scenarios.push(Row { header, cells, text }.fill(outline, examples, index)?);
        }
    }
    Ok(scenarios)
}

struct Row<'a> {
    header: &'a [String],
    cells: &'a [String],
    text: &'a Text,
}

impl Row<'_> {
    fn fill(&self, outline: &Scenario, examples: &Examples, index: usize) -> Result<Scenario> {
        let mut scenario = Scenario { examples: Vec::new(), ..outline.clone() };
        // The keyword and the header come before the first row.
        scenario.position.line = examples.position.line + 2 + index;
        scenario.tags.extend_from_slice(&examples.tags);
        self.substitute(&mut scenario.name, scenario.position.line)?;
        for step in &mut scenario.steps {
            let cells = step.table.iter_mut().flat_map(|table| table.rows.iter_mut().flatten());
            let mut parts = cells.chain(&mut step.docstring).chain([&mut step.value]);
            parts.try_for_each(|part| self.substitute(part, step.position.line))?;
        }
        Ok(scenario)
    }

    fn substitute(&self, part: &mut String, line: usize) -> Result<()> {
        let (mut filled, mut copied) = (String::new(), 0);
        for found in PLACEHOLDER.iter().flat_map(|regex| regex.find_iter(part)) {
            let name = &part[found.start() + 1..found.end() - 1];
            let (_, cell) =
                self.header.iter().zip(self.cells).find(|(column, _)| *column == name).ok_or_else(
                    || {
                        Problem::new(
                            format!("the examples have no column `{name}`"),
                            "add the column, or correct the name",
                        )
                        .at(self.text.line(line))
                    },
                )?;
            filled.extend([&part[copied..found.start()], cell]);
            copied = found.end();
        }
        *part = filled + &part[copied..];
        Ok(())
    }
}
