//! `docs/elements.md` is generated from the plugin. To rewrite it:
//!
//!     UPDATE_DOCS=1 cargo test --test element_reference

mod common;

use gst::glib;
use gst::prelude::*;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/elements.md");

const INTRODUCTION: &str = "\
# Element reference

Generated from the plugin by `UPDATE_DOCS=1 cargo test --test element_reference`. Properties that
come from GStreamer's base classes are left out: `gst-inspect-1.0 ELEMENT` shows them too.
";

fn table(heading: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let line = |cells: Vec<String>| {
        let cells: Vec<_> = cells.iter().map(|cell| cell.replace('|', "\\|")).collect();
        format!("| {} |\n", cells.join(" | "))
    };
    let rows: String = rows.into_iter().map(line).collect();
    if rows.is_empty() {
        return rows;
    }
    let rule = "|---".repeat(heading.len());
    format!("\n| {} |\n{rule}|\n{rows}", heading.join(" | "))
}

fn text(value: &glib::Value) -> String {
    if let Some((_, value)) = glib::EnumValue::from_value(value) {
        return value.nick().into();
    }
    if let Ok(text) = value.get::<Option<String>>() {
        return text.unwrap_or_default();
    }
    value.serialize().unwrap().into()
}

fn caps(caps: &gst::Caps) -> String {
    if caps.is_any() {
        return "any".into();
    }
    // Its list of formats differs between versions of GStreamer.
    if gst_audio::AudioCapsBuilder::new().build().is_subset(caps) {
        return "`audio/x-raw`".into();
    }
    let structures = caps.iter().map(|structure| {
        let fields = structure.iter();
        let fields: String = fields
            .map(|(name, value)| format!(", {name}={}", text(value)))
            .collect();
        let fields = fields.replace("(string)", "").replace("(int)", "");
        format!("`{}{fields}`", structure.name())
    });
    structures.collect::<Vec<_>>().join("<br>")
}

fn pads(factory: &gst::ElementFactory) -> String {
    let rows = factory.static_pad_templates().into_iter().map(|template| {
        let presence = format!("{:?}", template.presence()).to_lowercase();
        let name = format!("`{}`", template.name_template());
        vec![name, presence, caps(&template.caps())]
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    table(&["Pad", "Presence", "Caps"], rows)
}

fn kind(spec: &glib::ParamSpec) -> String {
    if let Some(number) = spec.downcast_ref::<glib::ParamSpecUInt>() {
        return format!("{} to {}", number.minimum(), number.maximum());
    }
    if let Some(number) = spec.downcast_ref::<glib::ParamSpecDouble>() {
        return match number.maximum() {
            f64::MAX => format!("{:?} or more", number.minimum()),
            maximum => format!("{:?} to {maximum:?}", number.minimum()),
        };
    }
    match spec.value_type().name() {
        "gboolean" => "boolean".into(),
        "gchararray" => "text".into(),
        "guint64" => "whole number".into(),
        "GstStructure" => "structure".into(),
        name if spec.is::<glib::ParamSpecEnum>() => format!("[{name}](#{})", name.to_lowercase()),
        name => name.into(),
    }
}

fn is_inherited(spec: &glib::ParamSpec) -> bool {
    let bases = [
        gst::Bin::static_type(),
        gst_base::BaseTransform::static_type(),
        gst_audio::AudioEncoder::static_type(),
        gst_audio::AudioDecoder::static_type(),
        gst_rtp::RTPBasePayload::static_type(),
        gst_rtp::RTPBaseDepayload::static_type(),
    ];
    bases.iter().any(|base| base.is_a(spec.owner_type()))
}

fn property(spec: &glib::ParamSpec) -> Vec<String> {
    let flags = spec.flags();
    let (default, set) = if flags.contains(glib::ParamFlags::WRITABLE) {
        let playing = flags.contains(gst::PARAM_FLAG_MUTABLE_PLAYING);
        let set = if playing { "any time" } else { "before start" };
        (text(spec.default_value()), set)
    } else {
        (String::new(), "read-only")
    };
    let name = format!("`{}`", spec.name());
    let meaning = spec.blurb().expect("every property has a blurb").into();
    vec![name, kind(spec), default, set.into(), meaning]
}

fn enumeration(class: &glib::EnumClass) -> String {
    let row = |value: &glib::EnumValue| {
        let nick = format!("`{}`", value.nick());
        vec![nick, value.value().to_string(), value.name().into()]
    };
    let rows = class.values().iter().map(row);
    let values = table(&["Value", "Number", "Meaning"], rows);
    format!("\n### {}\n{values}", class.type_().name())
}

fn reference() -> String {
    common::init();
    let features = gst::Registry::get().features_by_plugin("mdc").into_iter();
    let mut factories: Vec<gst::ElementFactory> =
        features.filter_map(|each| each.downcast().ok()).collect();
    factories.sort_by_key(|factory| factory.name());

    let contents = factories.iter().map(|factory| {
        let link = format!("[`{0}`](#{0})", factory.name());
        vec![link, factory.longname().into(), factory.klass().into()]
    });
    let mut page = INTRODUCTION.to_owned() + &table(&["Element", "Name", "Class"], contents);
    let mut enumerations = std::collections::BTreeSet::new();
    for factory in &factories {
        let element = factory.create().build().unwrap();
        let mut specs = element.list_properties().to_vec();
        specs.retain(|spec| !is_inherited(spec));
        let classes = specs.iter().map(|spec| spec.value_type());
        let classes = classes.filter_map(glib::EnumClass::with_type);
        enumerations.extend(classes.map(|class| enumeration(&class)));

        page += &format!("\n## {}\n\n{}.\n", factory.name(), factory.description());
        page += &pads(factory);
        page += &table(
            &["Property", "Values", "Default", "Set", "Meaning"],
            specs.iter().map(property),
        );
    }
    page + "\n## Enumerations\n" + &String::from_iter(enumerations)
}

#[test]
fn the_element_reference_is_that_of_the_plugin() {
    let expected = reference();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(PAGE, &expected).unwrap();
    }
    let page = std::fs::read_to_string(PAGE).unwrap();
    let difference = page.lines().zip(expected.lines()).find(|(a, b)| a != b);
    assert!(
        page == expected,
        "run `UPDATE_DOCS=1 cargo test --test element_reference`. The page and the plugin have {difference:#?}"
    );
}
