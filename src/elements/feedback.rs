//! A receiver's report as an upstream event.

use crate::scheme::adapt::Report;

const NAME: &str = "GstMdcReport";

pub fn to_event(report: Report) -> gst::Event {
    let fields = gst::Structure::builder(NAME)
        .field("loss", f64::from(report.loss))
        .field("burst", f64::from(report.burst))
        .field("unrecovered", f64::from(report.unrecovered))
        .field("late", f64::from(report.late))
        .field("prompt", report.is_prompt);
    gst::event::CustomUpstream::new(fields.build())
}

/// A field that is missing or out of range counts as the nearest value that makes sense.
pub fn from_event(event: &gst::EventRef) -> Option<Report> {
    let fields = event.structure().filter(|fields| fields.has_name(NAME))?;
    let field = |name: &str, most: f64| {
        let value = fields.get::<f64>(name).ok().filter(|value| !value.is_nan());
        value.unwrap_or_default().clamp(0.0, most) as f32
    };
    Some(Report {
        loss: field("loss", 1.0),
        burst: field("burst", 1000.0),
        unrecovered: field("unrecovered", 1.0),
        late: field("late", 1.0),
        is_prompt: fields.get("prompt").unwrap_or_default(),
    })
}
