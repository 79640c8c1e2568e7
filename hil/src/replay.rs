//! The command lines that repeat a run.

use bipneu_cli::CommandLine;
use bipneu_rig::Run;
use bipneu_rig::program::{Playback, Program};

/// The `hil run` command that repeats a run.
pub(crate) fn replay(run: &Run) -> String {
    let (first, playback) = match &run.program {
        Program::Track { name, playback, .. } => (Some(("reference", name.clone())), *playback),
        Program::Drive(drive) => (Some(("drive", drive.name.clone())), drive.hints.into()),
        _ => (None, Playback::default()),
    };
    command_line(run, "run", first.into_iter().chain(playback.flags()).collect())
}

/// A subcommand with these `flags` of its own, and those that describe the run.
pub(crate) fn command_line(run: &Run, command: &str, flags: Vec<(&str, String)>) -> String {
    let program = CommandLine::get().program.iter().map(|word| word.to_string_lossy().into_owned());
    let mut words: Vec<_> = program.chain([command.to_owned()]).collect();
    let mut flag = |name: &str, value: &str| {
        words.push(format!("--{name}"));
        // A switch has no value.
        words.extend((!value.is_empty()).then(|| value.to_owned()));
    };
    flag("rig", &run.rig.name);
    run.rig.flags().for_each(|setting| flag("set", setting));
    if !matches!(run.program, Program::Drive(_)) {
        flag("controller", &run.law.name);
    }
    flags.iter().for_each(|(name, value)| flag(name, value));
    flag("channels", &run.channels.iter().map(usize::to_string).collect::<Vec<_>>().join(","));
    run.faults.iter().for_each(|fault| flag(fault.option(), &fault.to_string()));
    flag("seed", &run.seed.to_string());
    words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
}

/// Quotes a word if a shell needs that.
pub(crate) fn quoted(word: &str) -> String {
    if word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:,=@".contains(c)) {
        return word.to_owned();
    }
    shlex::try_quote(word).map_or(word.to_owned(), Into::into)
}
