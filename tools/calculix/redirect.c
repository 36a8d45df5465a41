/* Preloaded into CalculiX, this sends the calls of its empty user material to adapter.f90.
 *
 * The packaged builds cannot load a material, and call their own umat_user directly. So its first bytes are
 * replaced, in the running process only, by a jump. UMAT_USER is its address in ccx's table of symbols.
 * This needs Linux on x86-64.
 */
#include <link.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

void adapter_(void);

__attribute__((constructor)) static void redirect(void) {
    unsigned char jump[12] = {0x48, 0xb8, [10] = 0xff, 0xe0}; /* mov rax, target; jmp rax */
    void (*target)(void) = adapter_;
    char *own = (char *)_r_debug.r_map->l_addr + UMAT_USER;
    size_t offset = (uintptr_t)own % sysconf(_SC_PAGESIZE);

    if (mprotect(own - offset, offset + sizeof jump, PROT_READ | PROT_WRITE | PROT_EXEC)) {
        perror("umat_user cannot be redirected");
        exit(1);
    }
    memcpy(jump + 2, &target, sizeof target);
    memcpy(own, jump, sizeof jump);
}
