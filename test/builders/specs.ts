import { execFileSync } from 'node:child_process';
import { QUICK_SPEC } from '../support/rpms.js';

/** A noarch spec whose one file, /usr/share/NAME/out, holds what `run` prints during the build. */
export function specOf(
  name: string,
  { head = '', run = 'true', install = '', files = '', version = '1' } = {},
) {
  return `Name: ${name}
Version: ${version}
Release: 1%{?dist}
Summary: A test
License: MIT
BuildArch: noarch
AutoReqProv: no
${head}
${QUICK_SPEC}
%description
A test.

%build
{ ${run}
} >out

%install
install -D -m 644 out %{buildroot}/usr/share/${name}/out
cd %{buildroot}
${install}

%files
/usr/share/${name}
${files}
`;
}

/** The file `out` of an RPM that was built from such a spec. */
export function readRpmOutput(rpm: string): string {
  const script = 'rpm2archive - <"$1" | tar -xzO --wildcards "*/out"';
  return execFileSync('sh', ['-c', script, 'sh', rpm], { encoding: 'utf8' });
}
