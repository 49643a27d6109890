// The package that every buildroot of a module has installed.
import { nsvcOf } from '../identity.js';
import type { ModuleBuild } from '../state/records.js';

export const MACROS = 'module-build-macros';

const FILE = 'macros.zz-modules';

const SPEC = `Name: ${MACROS}
Version: 0.1
Release: 1%{dist}
Summary: RPM macros for building one module
License: MIT
BuildArch: noarch
Source0: ${FILE}

%description
Gives the components of one module build their dist tag and their module's macros.
It belongs in that build's buildroots and nowhere else.

%install
install -D -m 644 %{SOURCE0} %{buildroot}/usr/lib/rpm/macros.d/${FILE}

%files
/usr/lib/rpm/macros.d/${FILE}
`;

/** The package's spec and source, by file name. The author's text is only ever a source. */
export function macrosPackage(build: ModuleBuild): Record<string, string> {
  const macros = [
    `%dist ${build.distTag}`,
    `%modularitylabel ${nsvcOf(build)}`,
    '%_module_build 1',
    `%_module_name ${build.name}`,
    `%_module_stream ${build.stream}`,
    `%_module_version ${build.version}`,
    `%_module_context ${build.context}`,
  ];
  return { [`${MACROS}.spec`]: SPEC, [FILE]: `${macros.join('\n')}\n\n${build.macros}\n` };
}
