// Builds the Debian packages into dist/, and prints their paths.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { Command, Option } from 'commander';
import { bashCompletion, manualPage } from './command-line-docs.js';
import { NODE_VERSION, nodeRuntime } from './node-runtime.js';

const PROJECT = fileURLToPath(new URL('..', import.meta.url));
const NODE_ARCHITECTURES = { amd64: 'x64', arm64: 'arm64' };
const HOME = 'usr/lib/fcgidd';
const WSGI_ADAPTER = 'src/modules/wsgi/adapter';
const DOCS = 'usr/share/doc/fcgidd';
const { DEBFULLNAME = 'The fcgidd project', DEBEMAIL = 'maintainers@fcgidd.invalid', SOURCE_DATE_EPOCH } = process.env;
const MAINTAINER = `${DEBFULLNAME} <${DEBEMAIL}>`;
const BUILT_AT = SOURCE_DATE_EPOCH ? new Date(SOURCE_DATE_EPOCH * 1000) : new Date();

const read = (path) => fs.readFileSync(resolve(PROJECT, path), 'utf8');
const manifest = JSON.parse(read('package.json'));
const libraries = Object.entries(JSON.parse(read('package-lock.json')).packages).filter(
  ([path, { dev }]) => path && !dev,
);
const gzip = (text) => gzipSync(text, { level: 9 });

function filesBelow(directory) {
  return fs
    .readdirSync(directory, { recursive: true })
    .filter((name) => fs.lstatSync(join(directory, name)).isFile())
    .sort();
}

/** The files of a package, in a temporary directory. */
class Tree {
  root = fs.mkdtempSync(join(tmpdir(), 'fcgidd-deb-'));

  place(path) {
    fs.mkdirSync(dirname(join(this.root, path)), { recursive: true });
    return join(this.root, path);
  }

  write(path, content, mode = 0o644) {
    fs.writeFileSync(this.place(path), content);
    fs.chmodSync(this.place(path), mode);
  }

  copy(from, to, { only = () => true, keepsExecutables = false } = {}) {
    for (const name of filesBelow(join(PROJECT, from)).filter(only)) {
      const content = fs.readFileSync(join(PROJECT, from, name));
      this.write(
        join(to, name),
        content,
        keepsExecutables && content.toString('latin1', 0, 2) === '#!' ? 0o755 : 0o644,
      );
    }
  }
}

function addProgram(tree, runtime) {
  const main = manifest.bin.fcgidd;
  tree.write(`${HOME}/bin/node`, fs.readFileSync(join(runtime, 'bin/node')), 0o755);
  tree.write(`${HOME}/package.json`, read('package.json'));
  tree.copy('dist', `${HOME}/dist`, { only: (name) => name.endsWith('.js') && name !== 'src/cli/main.js' });
  tree.copy(WSGI_ADAPTER, `${HOME}/${WSGI_ADAPTER}`, { only: (name) => name.endsWith('.py') });
  // Such as the WSGI adapter, which is read from where it is written.
  tree.copy('src', `${HOME}/src`, { only: (name) => !/\.(?:ts|pyc)$/.test(name) });
  tree.write(`${HOME}/${main}`, read(main).replace(/^#!.*/, `#!/${HOME}/bin/node`), 0o755);
  fs.symlinkSync(`../lib/fcgidd/${main}`, tree.place('usr/bin/fcgidd'));
  const isCode = (name) => /\.(?:[cm]?js|json|wasm)$/.test(name) && !/^(?:node_modules|tests?)\/|(?:^|\/)\./.test(name);
  for (const [path] of libraries) tree.copy(path, `${HOME}/${path}`, { only: isCode });
}

function copyright(runtime) {
  const licenceText = (path) => {
    const file = fs.readdirSync(join(PROJECT, path)).find((name) => /^licen[cs]e/i.test(name));
    return file ? read(join(path, file)) : '';
  };
  return [
    `fcgidd\nCopyright: the fcgidd project\nLicense: ${manifest.license}\n\nThe licence's text is in /usr/share/common-licenses/Apache-2.0.\n`,
    ...libraries.map(
      ([path, { version, license = 'see below' }]) =>
        `/${HOME}/${path}, version ${version}\nLicense: ${license}\n\n${licenceText(path)}`,
    ),
    `/${HOME}/bin/node, version ${NODE_VERSION}\n\n${read(join(runtime, 'LICENSE'))}`,
  ]
    .join(`\n${'-'.repeat(79)}\n`)
    .replaceAll('\r', '');
}

function addDocuments(tree, runtime, version) {
  const date = BUILT_AT.toUTCString().replace('GMT', '+0000');
  const changelog = `fcgidd (${version}) stable; urgency=medium\n\n  * Built with Node ${NODE_VERSION}.\n\n -- ${MAINTAINER}  ${date}\n`;
  tree.write(`${DOCS}/changelog.gz`, gzip(changelog));
  tree.write(`${DOCS}/copyright`, copyright(runtime));
  tree.write(`${DOCS}/README.md`, read('README.md'));
  tree.copy('docs', `${DOCS}/docs`);
  tree.copy('conf', `${DOCS}/examples`, { keepsExecutables: true });
  tree.write('usr/share/man/man8/fcgidd.8.gz', gzip(manualPage(version, BUILT_AT)));
  tree.write('usr/share/bash-completion/completions/fcgidd', bashCompletion());
}

function addSystemFiles(tree) {
  const unit = read('build/packaging/fcgidd.service').replaceAll('/usr/bin/env fcgidd', '/usr/bin/fcgidd');
  tree.write('lib/systemd/system/fcgidd.service', unit);
  tree.write('etc/logrotate.d/fcgidd', read('build/packaging/debian/logrotate'));
  tree.write('usr/share/lintian/overrides/fcgidd', read('build/packaging/debian/lintian-overrides'));
}

function addControlFiles(tree, fields) {
  const files = filesBelow(tree.root);
  const isConffile = (name) => name.startsWith('etc/');
  const digestOf = (name) =>
    createHash('md5')
      .update(fs.readFileSync(tree.place(name)))
      .digest('hex');
  const kilobytes = files.reduce((sum, name) => sum + Math.ceil(fs.statSync(tree.place(name)).size / 1024), 0);
  const values = { ...fields, MAINTAINER, SIZE: kilobytes };
  tree.write(
    'DEBIAN/control',
    read('build/packaging/debian/control').replace(/@(\w+)@/g, (_, name) => values[name]),
  );
  tree.write(
    'DEBIAN/conffiles',
    files
      .filter(isConffile)
      .map((name) => `/${name}\n`)
      .join(''),
  );
  tree.write(
    'DEBIAN/md5sums',
    files
      .filter((name) => !isConffile(name))
      .map((name) => `${digestOf(name)}  ${name}\n`)
      .join(''),
  );
  for (const script of ['postinst', 'prerm', 'postrm'])
    tree.write(`DEBIAN/${script}`, read(`build/packaging/debian/${script}`), 0o755);
}

function buildPackage(architecture, { output, quick }) {
  // To dpkg, a tilde is what makes 1.0.0-rc.1 older than 1.0.0.
  const version = manifest.version.replaceAll('-', '~');
  const runtime = nodeRuntime(NODE_ARCHITECTURES[architecture]);
  const file = resolve(output, `fcgidd_${version}_${architecture}.deb`);
  const compression = quick ? ['-Zgzip', '-z1'] : ['-Zxz'];
  const tree = new Tree();
  try {
    fs.chmodSync(tree.root, 0o755);
    addProgram(tree, runtime);
    addDocuments(tree, runtime, version);
    addSystemFiles(tree);
    addControlFiles(tree, { VERSION: version, ARCHITECTURE: architecture });
    fs.mkdirSync(output, { recursive: true });
    execFileSync('dpkg-deb', ['--root-owner-group', ...compression, '--build', tree.root, file], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  } finally {
    fs.rmSync(tree.root, { recursive: true });
  }
  return file;
}

const ALL = Object.keys(NODE_ARCHITECTURES);
const options = new Command('npm run package:deb --')
  .addOption(new Option('--architecture <name...>', 'what to build for').choices(ALL).default(ALL))
  .option('--quick', 'compress little, for a test')
  .option('--output <directory>', 'where the packages go', join(PROJECT, 'dist'))
  .parse()
  .opts();

process.umask(0o022);
try {
  for (const architecture of options.architecture) console.log(buildPackage(architecture, options));
} catch (error) {
  console.error(error.path === 'dpkg-deb' ? 'building a Debian package needs dpkg-deb' : error.message);
  process.exitCode = 1;
}
