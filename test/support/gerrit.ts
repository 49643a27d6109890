import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gerritCache, javaArguments } from '../../scripts/needs/gerrit.js';
import { removeTree } from '../../src/host/fs/files.js';
import { makeFolder } from './folders.js';
import { lacks, lacksTools } from './needs.js';
import { freePorts } from './ports.js';

/** `ligase` is the bot. `ci` may vote Verified and nothing more. */
export type Account = 'admin' | 'ligase' | 'maintainer' | 'stranger' | 'ci';

/** By ref pattern and permission, the rule of each group. */
type Rights = Record<string, Record<string, Record<string, object>>>;

const range = (limit: number) => ({ min: -limit, max: limit });

/** Exactly what docs/gerrit.md asks for. */
const WRITE_RIGHTS = {
  create: {},
  push: { force: true },
  forgeCommitter: {},
  submit: {},
  abandon: {},
  'label-Code-Review': range(2),
  'label-Verified': range(1),
};

const ACCOUNTS = {
  ligase: { groups: ['Ligase'] },
  maintainer: { groups: ['Maintainers'] },
  // The address with which tests commit, since a stranger may not upload another committer's work.
  stranger: { email: 'author@example.org' },
  ci: { groups: ['CI'] },
};

export const lacksGerrit = () => lacksTools('java', 'ssh') || lacks('Gerrit', existsSync(gerritCache));

export const passwordOf = (account: Account) => (account === 'admin' ? 'secret' : `${account}-http-password`);

/** A real Gerrit on loopback. Projects under `replicas` give the bot its documented rights. */
export class TestGerrit {
  url = '';
  sshPort = 0;
  /** For GIT_SSH_COMMAND. It knows the host `gerrit`, where the user is the bot. */
  sshCommand = '';
  #folder = '';
  #daemon: ChildProcess | undefined;
  #projects = 0;
  readonly #groups: Record<string, string> = { everybody: 'global:Registered-Users' };

  async start(): Promise<void> {
    const [httpPort, sshPort] = await freePorts(2);
    [this.#folder, this.url, this.sshPort] = [makeFolder(), `http://127.0.0.1:${httpPort}`, sshPort];
    cpSync(join(gerritCache, 'site'), this.#folder, { recursive: true });
    mkdirSync(join(this.#folder, 'tmp'));
    const config = join(this.#folder, 'etc/gerrit.config');
    const addressed = readFileSync(config, 'utf8')
      .replace(/http:\/\/[\d.:]+/g, this.url)
      .replace(':29418', `:${sshPort}`);
    writeFileSync(config, addressed);
    appendFileSync(config, '[event "stream-events"]\n  enableBatchRefUpdatedEvents = true\n');
    await this.#launch();
    await this.#populate(this.#configureSsh());
  }

  async stop(): Promise<void> {
    if (this.#daemon?.kill('SIGKILL')) await once(this.#daemon, 'exit');
    if (this.#folder) await removeTree(this.#folder);
  }

  /** Calls the REST API, and throws unless it succeeds. */
  async rest(account: Account, method: string, path: string, body?: object) {
    const response = await fetch(`${this.url}/a/${path}`, {
      method,
      headers: {
        authorization: `Basic ${btoa(`${account}:${passwordOf(account)}`)}`,
        ...(body && { 'content-type': 'application/json' }),
        // While git blocks this process, Gerrit may close a kept connection unnoticed.
        connection: 'close',
      },
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} as ${account}: ${response.status} ${text}`);
    return text ? JSON.parse(text.slice(4)) : undefined;
  }

  gitUrl(account: Account, project: string): string {
    return `${this.url.replace('//', `//${account}:${passwordOf(account)}@`)}/a/${project}`;
  }

  repositoryPath(project: string): string {
    return join(this.#folder, 'git', `${project}.git`);
  }

  async createProject(parent = 'replicas'): Promise<string> {
    const name = `team/project-${++this.#projects}`;
    await this.rest('admin', 'PUT', `projects/${encodeURIComponent(name)}`, { parent, branches: ['main'] });
    return name;
  }

  /** The groups are `Ligase`, `Maintainers`, `CI` and `everybody`. */
  async grant(project: string, rights: Rights): Promise<void> {
    const mapValues = (map, change) =>
      Object.fromEntries(Object.entries(map).map(([key, value]) => [key, change(value)]));
    const rules = (byGroup) =>
      Object.fromEntries(
        Object.entries<object>(byGroup).map(([group, rule]) => [
          this.#groups[group],
          { action: 'ALLOW', ...rule },
        ]),
      );
    const add = mapValues(rights, (permissions) => ({
      permissions: mapValues(permissions, (byGroup) => ({ rules: rules(byGroup) })),
    }));
    await this.rest('admin', 'POST', `projects/${encodeURIComponent(project)}/access`, { add });
  }

  async #launch(): Promise<void> {
    const log = join(this.#folder, 'daemon.log');
    const output = openSync(log, 'w');
    // Java ends when the pipe closes, so that it outlives no test process, however that ends.
    const script = '(cat <&3; kill -9 $$) & exec java "$@"';
    const args = [...javaArguments('daemon', this.#folder), '--headless', '--console-log'];
    this.#daemon = spawn('sh', ['-c', script, 'sh', ...args], { stdio: ['ignore', output, output, 'pipe'] });
    while (!(await fetch(`${this.url}/config/server/version`).catch(() => undefined))?.ok) {
      if (this.#daemon.exitCode !== null)
        throw new Error(`Gerrit did not start:\n${readFileSync(log, 'utf8')}`);
      await sleep(200);
    }
  }

  /** Returns the public key that every account gets. */
  #configureSsh(): string {
    const [key, knownHosts, config] = ['key', 'known_hosts', 'ssh_config'].map((name) =>
      join(this.#folder, name),
    );
    execFileSync('ssh-keygen', ['-q', '-t', 'ecdsa', '-N', '', '-f', key]);
    const hostKey = readFileSync(join(this.#folder, 'etc/ssh_host_ecdsa_key.pub'), 'utf8');
    writeFileSync(knownHosts, `[127.0.0.1]:${this.sshPort} ${hostKey}`);
    const lines = [
      'Host gerrit',
      `Port ${this.sshPort}`,
      'User ligase',
      'Host *',
      'HostName 127.0.0.1',
      `IdentityFile ${key}`,
      'IdentitiesOnly yes',
      `UserKnownHostsFile ${knownHosts}`,
      'KexAlgorithms ecdh-sha2-nistp256',
      // Signing in costs more than most commands do. A shared connection ends with Gerrit.
      'ControlMaster auto',
      'ControlPersist 60',
      `ControlPath ${join(this.#folder, 'ssh-%r')}`,
    ];
    writeFileSync(config, `${lines.join('\n')}\n`);
    this.sshCommand = `ssh -F ${config}`;
    return readFileSync(`${key}.pub`, 'utf8');
  }

  async #populate(sshKey: string): Promise<void> {
    const put = (path: string, body: object) => this.rest('admin', 'PUT', path, body);
    for (const group of ['Ligase', 'Maintainers', 'CI']) {
      this.#groups[group] = (await put(`groups/${group}`, { visible_to_all: true })).id;
    }
    for (const [name, details] of Object.entries(ACCOUNTS)) {
      const credentials = { http_password: passwordOf(name as Account), ssh_key: sshKey };
      await put(`accounts/${name}`, { name, email: `${name}@example.org`, ...credentials, ...details });
    }
    await this.grant('All-Projects', {
      'refs/meta/config': { read: { Ligase: {} } },
      GLOBAL_CAPABILITIES: { streamEvents: { Ligase: {} } },
    });
    await put('projects/replicas', { permissions_only: true });
    await put('projects/replicas/labels/Verified', {
      values: { '-1': 'Fails', ' 0': 'No score', '+1': 'Verified' },
      function: 'NoBlock',
      copy_condition: 'changekind:NO_CODE_CHANGE',
    });
    const rights = Object.fromEntries(
      Object.entries(WRITE_RIGHTS).map(([permission, rule]) => [
        permission,
        { Ligase: rule, Maintainers: rule },
      ]),
    );
    await this.grant('replicas', {
      'refs/heads/*': { ...rights, 'label-Verified': { ...rights['label-Verified'], CI: range(1) } },
    });
  }
}
