import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import type { Files } from './folders.js';
import { TestRepo } from './git.js';

/** A modulemd 2 document for the platform f29. `data` adds keys or replaces them. */
export function modulemd(data: object = {}, header: object = {}): string {
  const dependencies = [{ buildrequires: { platform: ['f29'] }, requires: { platform: ['f29'] } }];
  const usual = {
    summary: 'A module',
    description: 'For tests.',
    license: { module: ['MIT'] },
    dependencies,
  };
  return stringify({ document: 'modulemd', version: 2, ...header, data: { ...usual, ...data } });
}

export interface SpecParts {
  version?: string;
  /** More lines of the preamble. */
  preamble?: string[];
  prep?: string;
  /** Commands whose output becomes /usr/share/NAME/result. */
  result?: string;
  /** More commands for %install. */
  install?: string;
  /** More lines of %files, and any sections after it. */
  files?: string[];
  noarch?: boolean;
}

export function spec(name: string, parts: SpecParts = {}): string {
  const {
    version = '1.0',
    preamble = [],
    prep,
    result = 'true',
    install = '',
    files = [],
    noarch = true,
  } = parts;
  return [
    '%global debug_package %{nil}',
    '%global __os_install_post %{nil}',
    'AutoReqProv: no',
    `Name: ${name}`,
    `Version: ${version}`,
    'Release: 1%{?dist}',
    `Summary: ${name}`,
    'License: MIT',
    ...(noarch ? ['BuildArch: noarch'] : []),
    ...preamble,
    '%description',
    name,
    ...(prep ? ['%prep', prep] : []),
    '%install',
    `mkdir -p %{buildroot}/usr/share/${name}`,
    `(${result}) >%{buildroot}/usr/share/${name}/result`,
    install,
    '%files',
    `/usr/share/${name}`,
    ...files,
    '',
  ].join('\n');
}

/** Module repositories and distgits under one folder, and the configuration that allows them. */
export class ModuleSite {
  constructor(readonly folder: string) {}

  config(modules: object = {}, rest: object = {}) {
    const urls = { scmurls: [this.url('modules/')], 'component-prefix': this.url('rpms/') };
    return { modules: { ...urls, platforms: ['f28', 'f29'], ...modules }, ...rest };
  }

  url(path: string): string {
    return `file://${this.folder}/${path}`;
  }

  repo(path: string): TestRepo {
    const folder = join(this.folder, path);
    return existsSync(folder) ? new TestRepo(folder) : TestRepo.create(folder);
  }

  /** Commits to a distgit, and returns the commit. */
  component(name: string, parts: SpecParts = {}, files: Files = {}): string {
    return this.repo(`rpms/${name}`).commit(name, { [`${name}.spec`]: spec(name, parts), ...files });
  }

  /** Commits to a module repository, and returns the commit's SCM URL. */
  module(name: string, data: object | string = {}): string {
    const text = typeof data === 'string' ? data : modulemd(data);
    return `${this.url(`modules/${name}`)}?#${this.repo(`modules/${name}`).commit(name, { [`${name}.yaml`]: text })}`;
  }
}

const STRICT_READER = `
import gi, json, sys
gi.require_version('Modulemd', '2.0')
from gi.repository import Modulemd
stream = Modulemd.ModuleStream.read_string(sys.stdin.read(), True, None, None)
stream.validate()
print(json.dumps({'nsvca': stream.get_NSVCA(), 'artifacts': stream.get_rpm_artifacts(),
  'filter': stream.get_rpm_filters(), 'licenses': stream.get_content_licenses()}))`;

const python = (script: string, input = '') =>
  spawnSync('/usr/bin/python3', ['-c', script], { input, encoding: 'utf8' });

export const hasLibmodulemd = () => python("import gi; gi.require_version('Modulemd', '2.0')").status === 0;

/** What libmodulemd makes of a document in its strict mode. Throws if it refuses it. */
export function libmodulemd(text: string) {
  const { status, stdout, stderr } = python(STRICT_READER, text);
  if (status !== 0) throw new Error(`libmodulemd refuses the document: ${stderr}\n${text}`);
  return JSON.parse(stdout);
}
