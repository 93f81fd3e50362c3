project('gst-plugin-mdc', version: '0.1.0', license: 'MIT', meson_version: '>= 0.61')

fs = import('fs')
gstreamer = dependency('gstreamer-1.0', version: '>= 1.20')
foreach library : ['base', 'audio', 'rtp']
  dependency('gstreamer-@0@-1.0'.format(library), version: '>= 1.20')
endforeach
cargo = find_program('cargo', fs.expanduser('~/.cargo/bin/cargo'), version: '>= 1.92')

cargo_options = []
cargo_env = {}
if get_option('opus') == 'system'
  opus = dependency('opus', version: '>= 1.3')
  cargo_options += '--no-default-features'
  cargo_env += {'OPUS_LIB_DIR': opus.get_variable(pkgconfig: 'libdir')}
else
  # Cargo builds the bundled libopus with these.
  find_program('cmake')
  find_program('make', 'gmake')
endif

prefix = get_option('prefix')
system_dir = gstreamer.get_variable(pkgconfig: 'pluginsdir')
plugin_dir = prefix / get_option('libdir') / 'gstreamer-1.0'
library = host_machine.system() == 'darwin' ? 'libgstmdc.dylib' : 'libgstmdc.so'

custom_target(
  'plugin',
  output: library,
  depfile: 'plugin.d',
  depend_files: ['Cargo.toml', 'Cargo.lock'],
  command: [
    find_program('packaging/cargo-build.sh'),
    cargo,
    meson.current_source_dir(),
    '@OUTPUT@',
    '@DEPFILE@',
    cargo_options,
  ],
  env: cargo_env,
  console: true,
  install: true,
  install_dir: plugin_dir,
)

# GStreamer looks in its own folder and in the user's. Under any other prefix, a link in one of
# those leads it to the plugin.
link_dir = get_option('link_dir')
if link_dir == 'auto'
  if plugin_dir == system_dir
    link_dir = 'none'
  elif (prefix + '/').startswith('/usr/') or (prefix + '/').startswith('/opt/')
    link_dir = system_dir
  else
    data_home = run_command('sh', '-c', 'echo "${XDG_DATA_HOME:-$HOME/.local/share}"', check: true)
    link_dir = data_home.stdout().strip() / 'gstreamer-1.0/plugins'
  endif
endif

found = 'in its own folder'
if link_dir not in ['none', plugin_dir]
  install_symlink(library, pointing_to: plugin_dir / library, install_dir: link_dir)
  found = 'through a link in ' + link_dir
elif plugin_dir != system_dir
  found = 'once you set GST_PLUGIN_PATH=' + plugin_dir
endif
summary({'The plugin goes in': plugin_dir, 'GStreamer finds it': found})
meson.add_install_script('echo', 'GStreamer finds the plugin ' + found)

data_dir = get_option('datadir')
doc_dir = data_dir / 'doc' / meson.project_name()
install_subdir('pipelines', install_dir: data_dir / meson.project_name())
install_subdir('docs', install_dir: doc_dir)
install_data('README.md', install_dir: doc_dir)
