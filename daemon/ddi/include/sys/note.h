/* Annotations for tools that are not in use here. */
#ifndef DEVMAP_SYS_NOTE_H
#define DEVMAP_SYS_NOTE_H

#define _NOTE(note)
#define NOTE(note)

#endif
