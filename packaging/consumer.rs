//! The program of the crate that `check.sh` builds against this one: a call that loses packets.

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstmdc::plugin_register_static()?;
    let call = gst::parse::launch(
        "filesrc location=speech.wav ! wavparse ! mdcsplit ! losssim loss=0.2 \
         ! mdcmerge name=receiver ! wavenc ! filesink location=protected.wav",
    )?;
    let call: gst::Pipeline = call.downcast().unwrap();
    call.set_state(gst::State::Playing)?;
    let endings = [gst::MessageType::Eos, gst::MessageType::Error];
    let bus = call.bus().unwrap();
    let end = bus.timed_pop_filtered(gst::ClockTime::from_seconds(60), &endings);
    assert_eq!(end.map(|end| end.type_()), Some(gst::MessageType::Eos));
    let stats: gst::Structure = call.by_name("receiver").unwrap().property("stats");
    let recovered: u64 = stats.get("frames-partial")?;
    println!("{recovered} recovered");
    call.set_state(gst::State::Null)?;
    Ok(())
}
