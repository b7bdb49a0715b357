use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::*;
use crate::recon::Init;

fn params(given: Value) -> Result<Params, Invalid> {
    Params::new(given.as_object().unwrap())
}

#[test]
fn the_declared_defaults_are_the_methods_own() {
    let defaults = PARAMETERS.iter().filter_map(|parameter| Some((parameter.name.into(), parameter.default?.into())));
    assert_eq!(Params::new(&defaults.collect()).unwrap().options, station::Options::default());
}

#[test]
fn text_and_json_give_the_same_parameters() {
    let text = params(json!({"resolution": "64", "tau": "0.02, 1e-2", "refine": "False", "init": "box:1,2"})).unwrap();
    let typed = params(json!({"resolution": 64, "tau": [0.02, 0.01], "refine": false, "init": "box:1,2"})).unwrap();
    assert_eq!((text.given(), &text.options), (typed.given(), &typed.options));
    assert_eq!((text.options.settings.tau, text.options.settings.init), (vec![0.02, 0.01], Init::Box(vec![1.0, 2.0])));
}

#[test]
fn every_listed_choice_is_accepted() {
    for parameter in PARAMETERS {
        if let Kind::Choice(choices) = parameter.kind {
            choices().iter().for_each(|choice| drop(params(json!({parameter.name: choice})).unwrap()));
        }
    }
}

#[test]
fn a_bad_value_is_refused_by_name() {
    let cases = json!({
        "resolution": 64.5, "cell_size": "nan", "surface": "shut", "tau": "0.1,-1", "init": "ball:1,2", "p": "inf",
        "domain": "1,0", "refine": "maybe", "label": "a\0b", "webhook": "file:///x", "format": "dwg", "max_faces": -1,
        "crop": "0,0,0,1,0,1", "classes": "2,2.5", "base": "0,0,0,1", "unit": "yd", "reference": "part.stl", "poses": [1, 0],
    });
    for (name, value) in cases.as_object().unwrap() {
        let error = params(json!({name: value})).unwrap_err().0;
        assert!(error.contains(name), "{error}");
    }
}

#[test]
fn poses_and_planes_may_be_nested_or_written_out() {
    let rows = json!([[0, -1, 0, 5], [1, 0, 0, 6], [0, 0, 1, 7], [0, 0, 0, 1]]);
    let nested = params(json!({"poses": [rows], "base": [0, 0, 2, -3]})).unwrap();
    let written = params(json!({"poses": "0,-1,0,5, 1,0,0,6, 0,0,1,7, 0,0,0,1", "base": "0, 0, 2, -3"})).unwrap();
    assert_eq!((nested.given(), &nested.options), (written.given(), &written.options));
    assert_eq!(params(json!({"poses": rows.to_string()})).unwrap().options.poses[0].matrix()[3], 5.0);
    let scaled = json!({"poses": [rows, [2, 0, 0, 0, 0, 2, 0, 0, 0, 0, 2, 0, 0, 0, 0, 1]]});
    assert!(params(scaled).unwrap_err().0.contains("pose 2 is not rigid: it scales by"));
}

#[test]
fn a_misspelt_name_gets_a_suggestion() {
    let error = params(json!({"resolutoin": 64})).unwrap_err().0;
    assert_eq!(error, r#"there is no parameter "resolutoin"; did you mean resolution?"#);
}

#[test]
fn a_change_can_clear_a_parameter_or_replace_its_alternative() {
    let first = params(json!({"cell_size": 0.1, "label": "a", "p": 3})).unwrap();
    let second = Params::changed(first.given(), json!({"resolution": 64, "label": null}).as_object().unwrap()).unwrap();
    assert_eq!(Value::from(second.given), json!({"resolution": 64, "p": 3.0}));
}

#[test]
fn the_manual_lists_every_parameter_as_declared() {
    let row = |parameter: &Parameter| {
        let default = parameter.default.map(|default| format!("`{default}` ")).unwrap_or_default();
        format!("| `{}` | {} | {default}| {} |\n", parameter.name, parameter.kind.range(), parameter.help)
    };
    let table: String = PARAMETERS.iter().map(row).collect();
    assert!(include_str!("../../docs/parameters.md").contains(&table), "docs/parameters.md should hold:\n{table}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

    #[test]
    fn whatever_is_accepted_reads_back_from_its_stored_form(
        index in 0..PARAMETERS.len(),
        text in "(ball:|box:)?[-0-9.e, ]{0,8}|\\PC{0,8}",
    ) {
        if let Ok(first) = params(json!({PARAMETERS[index].name: text})) {
            let stored = serde_json::to_string(first.given()).unwrap();
            let second = params(serde_json::from_str(&stored).unwrap()).unwrap();
            prop_assert_eq!((first.given, first.options), (second.given, second.options));
        }
    }
}
