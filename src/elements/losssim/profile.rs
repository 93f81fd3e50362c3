//! The named networks of `losssim`. docs/losssim.md gives the source of each figure.

use gst::glib;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, glib::Enum)]
#[enum_type(name = "GstLossSimProfile")]
#[repr(i32)]
pub enum Profile {
    #[default]
    #[enum_value(name = "Only what the other properties say", nick = "none")]
    None = 0,
    #[enum_value(name = "A wired network with 2 ms of jitter", nick = "steady")]
    Steady = 1,
    #[enum_value(name = "Busy Wi-Fi: short stalls and 2 % loss", nick = "wifi")]
    Wifi = 2,
    #[enum_value(
        name = "The same with 20 % loss, in the runs of real calls",
        nick = "wifi-lossy"
    )]
    WifiLossy = 3,
    #[enum_value(name = "LTE in a moving car: long stalls and no loss", nick = "lte")]
    Lte = 4,
    #[enum_value(
        name = "A 1 Mb/s bottleneck with a long queue, jitter and 5 % loss",
        nick = "congested"
    )]
    Congested = 5,
    #[enum_value(name = "A hop over a geostationary satellite", nick = "satellite")]
    Satellite = 6,
}

/// Properties and their values, as on a command line.
type Values = &'static [(&'static str, &'static str)];

const WIFI_DELAYS: Values = &[
    ("jitter", "5"),
    ("jitter-distribution", "pareto"),
    ("reorder", "false"),
    ("stall-interval", "1750"),
    ("stall-duration", "130"),
];

impl Profile {
    /// `loss` beside a `loss-model` is that model's share, for a user who sets only `burst`.
    fn parts(self) -> &'static [Values] {
        match self {
            Self::None => &[],
            Self::Steady => &[&[("jitter", "2")]],
            Self::Wifi => &[
                WIFI_DELAYS,
                &[
                    ("loss", "0.02"),
                    ("loss-model", "state 0.39% 28.6% 0% 100% 0.69%"),
                ],
            ],
            Self::WifiLossy => &[
                WIFI_DELAYS,
                &[
                    ("loss", "0.2"),
                    ("loss-model", "state 4.74% 28.6% 0% 100% 8.42%"),
                ],
            ],
            Self::Lte => &[&[
                ("jitter", "4"),
                ("jitter-distribution", "pareto"),
                ("reorder", "false"),
                ("stall-interval", "5900"),
                ("stall-duration", "400"),
                ("rate", "5000000"),
            ]],
            Self::Congested => &[&[
                ("delay", "50"),
                ("jitter", "30"),
                ("reorder", "false"),
                ("rate", "1000000"),
                ("queue-size", "300"),
                ("loss", "0.05"),
                ("burst", "2"),
            ]],
            Self::Satellite => &[&[
                ("delay", "260"),
                ("jitter", "20"),
                ("reorder", "false"),
                ("loss", "0.005"),
            ]],
        }
    }

    pub fn value(self, property: &str) -> Option<&'static str> {
        let mut values = self.parts().iter().copied().flatten();
        values
            .find(|(name, _)| *name == property)
            .map(|&(_, value)| value)
    }
}
