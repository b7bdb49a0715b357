//! The parameters of a job as command-line flags.

use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};

use crate::params::{Given, Group, Invalid, Kind, PARAMETERS, Params};

/// The parameters that a command was given, of those in its scope.
pub(super) struct Flags<const SCOPE: u8>(Given);

/// Only what is needed to read a file.
pub(super) const READING: u8 = 0;
/// All that needs no server.
pub(super) const LOCAL: u8 = 1;
pub(super) const REMOTE: u8 = 2;

impl<const SCOPE: u8> Flags<SCOPE> {
    pub(super) fn params(&self) -> Result<Params, Invalid> {
        Params::new(&self.0)
    }
}

impl<const SCOPE: u8> Args for Flags<SCOPE> {
    fn augment_args(command: Command) -> Command {
        let offered = PARAMETERS.iter().filter(|parameter| match SCOPE {
            // Each command has a flag of its own for this, which also takes a file.
            _ if parameter.name == "reference" => false,
            READING => parameter.group == Group::Input || parameter.name == "outliers",
            LOCAL => parameter.name != "webhook",
            _ => true,
        });
        command.args(offered.map(|parameter| {
            let default = parameter.default.map(|default| format!(" [default: {default}]")).unwrap_or_default();
            let flag = Arg::new(parameter.name)
                .long(parameter.name.replace('_', "-"))
                .aliases(Some(parameter.name).filter(|name| name.contains('_')))
                .help(format!("{}{default}", parameter.help))
                .help_heading(match parameter.group {
                    Group::Method => "The paper's parameters (for experiments; a scan needs none)".into(),
                    group => format!("{} parameters", group.name()),
                });
            match parameter.kind {
                Kind::Text(_) => flag.value_name("TEXT"),
                Kind::Choice(choices) => flag.value_name("CHOICE").value_parser(Suggested(choices())),
                Kind::Boolean => flag.value_name("BOOLEAN").value_parser(Suggested(vec!["true", "false"])),
                Kind::Integer(..) => flag.value_name("N").allow_negative_numbers(true),
                Kind::Number(..) | Kind::Positive => flag.value_name("NUMBER").allow_negative_numbers(true),
                Kind::Numbers(..) => flag.value_name("LIST").allow_hyphen_values(true),
                Kind::PlaneOr(_) => flag.value_name("PLANE").allow_hyphen_values(true),
                Kind::Matrices | Kind::Json(_) => flag.value_name("JSON").allow_hyphen_values(true),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const SCOPE: u8> FromArgMatches for Flags<SCOPE> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |name: &str| Some((name.to_owned(), matches.try_get_one::<String>(name).ok()??.as_str().into()));
        Ok(Self(PARAMETERS.iter().filter_map(|parameter| given(parameter.name)).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}

/// Shows these words in help and completions, and leaves the checking to [`Params`], as over HTTP.
#[derive(Clone)]
struct Suggested(Vec<&'static str>);

impl TypedValueParser for Suggested {
    type Value = String;

    fn parse_ref(&self, command: &Command, flag: Option<&Arg>, value: &std::ffi::OsStr) -> Result<String, clap::Error> {
        StringValueParser::new().parse_ref(command, flag, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(self.0.iter().copied().map(PossibleValue::new)))
    }
}
