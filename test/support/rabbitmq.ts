import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, openSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqplib';
import { ERLANG, RABBITMQ_ROOT } from '../../scripts/needs/messages.js';
import { removeTree } from '../../src/host/fs/files.js';
import { makeFolder } from './folders.js';
import { lacks } from './needs.js';
import { freePorts } from './ports.js';

export const BROKER_PASSWORD = 'p@ss/word:%41';

export const lacksRabbitmq = () => lacks('RabbitMQ', existsSync(RABBITMQ_ROOT));

/** Debian's RabbitMQ with the user `ligase`. AMQP, Erlang's distribution and epmd are all on loopback. */
export class TestRabbitmq {
  url = '';
  #folder = '';
  #group: ChildProcess | undefined;

  async start(): Promise<void> {
    const [port, epmd] = await freePorts(2);
    const folder = (this.#folder = makeFolder());
    this.url = `amqp://127.0.0.1:${port}`;
    const settings = `[{rabbit, [{tcp_listeners, [{"127.0.0.1", ${port}}]},
      {default_user, <<"ligase">>}, {default_pass, <<"${BROKER_PASSWORD}">>}]}].`;
    writeFileSync(join(folder, 'rabbitmq.config'), settings);
    writeFileSync(join(folder, 'plugins'), '[].');
    const releases = join(RABBITMQ_ROOT, 'usr/lib/rabbitmq/lib');
    const home = join(releases, readdirSync(releases)[0]);
    const env = {
      HOME: folder,
      LANG: 'C.UTF-8',
      PATH: `${join(RABBITMQ_ROOT, ERLANG, 'bin')}:${join(home, 'sbin')}:${process.env.PATH}`,
      ERL_EPMD_ADDRESS: '127.0.0.1',
      ERL_EPMD_PORT: String(epmd),
      ERL_FLAGS: [
        '-start_epmd false +S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none',
        '-kernel inet_dist_use_interface {127,0,0,1}',
      ].join(' '),
      RABBITMQ_NODENAME: 'rabbit@localhost',
      // A node that has its name from the start does not probe its port on every address.
      RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: '-sname rabbit@localhost',
      RABBITMQ_CONF_ENV_FILE: join(folder, 'none'),
      RABBITMQ_CONFIG_FILE: join(folder, 'rabbitmq.config'),
      RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, 'plugins'),
      RABBITMQ_PLUGINS_DIR: join(home, 'plugins'),
      RABBITMQ_MNESIA_BASE: join(folder, 'data'),
      RABBITMQ_LOG_BASE: folder,
    };
    const log = join(folder, 'output.log');
    const output = openSync(log, 'w');
    // The group ends when the pipe closes, so that it outlives no test process, however that ends.
    const script = '(cat <&3; kill -9 0) & epmd & rabbitmq-server; kill -9 0';
    this.#group = spawn('sh', ['-c', script], {
      env,
      cwd: folder,
      detached: true,
      stdio: ['ignore', output, output, 'pipe'],
    });
    for (;;) {
      const connection = await this.connect().catch(() => undefined);
      if (connection) return connection.close();
      if (this.#group.signalCode) throw new Error(`RabbitMQ did not start:\n${readFileSync(log, 'utf8')}`);
      await sleep(200);
    }
  }

  connect() {
    return connect(this.url.replace('//', `//ligase:${encodeURIComponent(BROKER_PASSWORD)}@`));
  }

  async stop(): Promise<void> {
    if (this.#group && !this.#group.signalCode) {
      process.kill(-this.#group.pid, 'SIGKILL');
      await once(this.#group, 'exit');
    }
    if (this.#folder) await removeTree(this.#folder);
  }
}
