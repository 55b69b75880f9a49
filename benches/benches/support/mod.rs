//! With `--profile-time`, criterion writes a flamegraph of lvm's own frames for each benchmark.

use std::path::Path;

use lvm_profiler::{Format, HostSampler, Rate};

#[derive(Default)]
pub struct HostFrames(Option<HostSampler>);

impl criterion::profiler::Profiler for HostFrames {
    fn start_profiling(&mut self, _: &str, _: &Path) {
        self.0 = Some(HostSampler::start(Rate::default()).expect("no other sampler is running"));
    }

    fn stop_profiling(&mut self, _: &str, folder: &Path) {
        let profile = self.0.take().expect("criterion has started it").finish();
        let svg = profile.and_then(|profile| profile.render(Format::Svg, None));
        std::fs::create_dir_all(folder)
            .and_then(|()| std::fs::write(folder.join("flamegraph.svg"), svg?))
            .expect("criterion's folder can be written");
    }
}
